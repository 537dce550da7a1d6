"""What tests of every layer share."""

import asyncio
import inspect
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
SHOTS = ROOT / "tests" / "data" / "shots"
BODIES = ROOT / "tests" / "data" / "bodies"
HEATLOAD = [sys.executable, "-m", "heatload"]


def outside(relative):
    """A file of other people's data, which is read in place and is not in the repository."""
    folder = os.environ.get("HEATLOAD_OUTSIDE_DATA")
    if not folder:
        pytest.skip("HEATLOAD_OUTSIDE_DATA does not name the folder of outside data")
    return Path(folder) / relative


def program(name, *folders):
    """The path of a program that the test needs. Without it the test skips, or fails in CI."""
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, folders)]))
    return found or not_installed(name)


def not_installed(name):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run_heatload(*arguments, **options):
    """Run the command as a user would, and give the finished process."""
    command = [*HEATLOAD, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=200, check=False, **options)


def wait_for(condition, timeout=60):
    """Wait until the condition gives something true, and give that."""
    began = time.monotonic()
    while not (result := condition()):
        time.sleep(_pause(began, timeout))
    return result


async def eventually(condition, timeout=60):
    """`wait_for` on the event loop. The condition may be a coroutine function."""
    began = time.monotonic()
    while True:
        result = condition()
        if result := await result if inspect.isawaitable(result) else result:
            return result
        await asyncio.sleep(_pause(began, timeout))


def _pause(began, timeout):
    """Longer as the wait goes on, since asking a service 50 times a second keeps a third of a core busy."""
    waited = time.monotonic() - began
    assert waited < timeout, "the condition never came true"
    return min(max(waited / 5, 0.02), 0.1)
