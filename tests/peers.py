"""Other authors' EPICS and OPC UA programs, which `.ci/install-peers` installs."""

import os
from pathlib import Path

from tests.network import require_own_network
from tests.support import not_installed, program

_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
PEERS = Path(os.environ.get("HEATLOAD_PEERS") or _CACHE / "heatload-peers")


def epics_program(name):
    """The path of one of epics-base's programs, such as softIocPVA, caput or pvmonitor."""
    require_own_network()
    return program(name, *PEERS.glob("epics/epics/bin/*"))


def node_opcua(script, folder):
    """The command and the environment for a script that requires node-opcua-client or node-opcua-server.

    The library's certificates go into `folder`, and not into the user's own configuration.
    """
    modules = PEERS / "node" / "node_modules"
    if not (modules / "node-opcua-client").exists():
        not_installed("node-opcua")
    return [program("node"), str(script)], os.environ | {"NODE_PATH": str(modules), "XDG_CONFIG_HOME": str(folder)}
