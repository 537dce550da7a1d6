"""Runs a test in a network namespace that has nothing but loopback.

EPICS broadcasts, and binds some sockets to every interface whatever its settings say. Nothing else keeps a test's
records away from a real facility's.
"""

import functools
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest

from tests.support import ROOT

_INSIDE = "HEATLOAD_OWN_NETWORK"
# Loopback has no broadcast address, so clients must be told where to look. The usual ports are free in there.
_EPICS = {
    "EPICS_CA_AUTO_ADDR_LIST": "NO",
    "EPICS_CA_ADDR_LIST": "127.0.0.1",
    "EPICS_PVA_AUTO_ADDR_LIST": "NO",
    "EPICS_PVA_ADDR_LIST": "127.0.0.1",
    "EPICS_ALLOW_POSIX_THREAD_PRIORITY_SCHEDULING": "NO",
}


def is_in_own_network():
    return _INSIDE in os.environ and [name for name, each in psutil.net_if_stats().items() if each.isup] == ["lo"]


def require_own_network():
    """For whatever starts a part of EPICS."""
    assert is_in_own_network(), "EPICS may run only in a network of its own. Mark the test with @in_own_network."


@functools.cache
def own_network():
    """What to put before a command to run it in a new namespace, or None where none can be made."""
    settings = [f"{name}={value}" for name, value in {_INSIDE: "1", **_EPICS}.items()]
    for rights in ([], ["--map-root-user"]):
        bring_up = 'PATH=$PATH:/usr/sbin:/sbin ip link set lo up && exec "$@"'
        prefix = ["unshare", "--net", *rights, "sh", "-c", bring_up, "sh", "env", *settings]
        with suppress(OSError):
            if subprocess.run([*prefix, "true"], capture_output=True, check=False).returncode == 0:
                return prefix
    return None


def in_own_network(test):
    """Put it above a test's other decorators. A second pytest runs the test, with its fixtures and all its cases."""
    if _INSIDE in os.environ:
        require_own_network()
        return test

    def run_inside(request, tmp_path):
        if not (prefix := own_network()):
            pytest.skip("no network namespace can be made here")
        options = ["-q", "-rs", "-p", "no:cacheprovider", "--basetemp", tmp_path / "inside"]
        command = [*prefix, sys.executable, "-m", "pytest", *options, f"{request.path}::{test.__name__}"]
        environment = {name: value for name, value in os.environ.items() if not name.startswith(("EPICS_", "PYTEST_"))}
        with (tmp_path / "log").open("wb") as log:
            inner = subprocess.Popen(command, cwd=ROOT, env=environment, stdout=log, stderr=log, process_group=0)
        try:
            status = inner.wait()
        finally:
            with suppress(ProcessLookupError):  # Channel Access leaves its repeater running.
                os.killpg(inner.pid, signal.SIGKILL)
            inner.wait()
        output = (tmp_path / "log").read_text(errors="replace")
        if status != 0:
            pytest.fail(output, pytrace=False)
        if skipped := re.search(r"^SKIPPED .*", output, re.MULTILINE):
            pytest.skip(skipped[0])

    return run_inside
