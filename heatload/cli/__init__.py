"""The command line. Each command imports what it needs when it runs, so that `--help` answers at once."""

from heatload.shadowing import prefer_own_packages, require_packages

# `python -m heatload` puts the working folder first on the path. This must come before any command is imported.
prefer_own_packages()
require_packages(up_to="api")
