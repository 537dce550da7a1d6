"""`python -m benchmarks [NAME...]` runs the named benchmarks, or all that take no more than a few minutes."""

import subprocess
import sys

_USUAL = [
    "service",
    "lightness",
    "accuracy",
    "estimator_speed",
    "encoders",
    "flash_fit",
    "parsers",
    "recording_query",
    "historian",
    "daqmx",
    "plates",
]

failed = []
for name in sys.argv[1:] or _USUAL:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
