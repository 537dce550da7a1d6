"""A broker for the demo, and for a bench with no plant."""

import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from processing.errors import InputError

_HOST = "127.0.0.1"
_START_TIMEOUT_S = 30
_CANNOT_IMPORT = 3  # an exit status
# iotcore cannot be stopped inside a process, so it gets its own, which ends when our end of its stdin closes. That
# happens however we end. iotcore's own wrapper would take the terminal's Ctrl-C and die before "offline" is sent.
_PROGRAM = f"""
import logging, os, sys
try:
    from iotcore import IotCoreBroker
except Exception:
    sys.exit({_CANNOT_IMPORT})
logging.disable()
IotCoreBroker(listen="{_HOST}", port=int(sys.argv[1]), max_payload_size=2**24).start()
sys.stdin.buffer.read()
os._exit(0)
"""


class NoBrokerError(InputError):
    """iotcore is not installed, or cannot be loaded on this machine."""


@contextmanager
def embedded_broker(port: int) -> Iterator[int]:
    """Run a broker on 127.0.0.1 and give its port: `port`, or a free one if that is taken or 0."""
    port = _available(port)
    with subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, str(port)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    ) as process:
        try:
            deadline = time.monotonic() + _START_TIMEOUT_S
            while not _answers(port):
                if process.poll() == _CANNOT_IMPORT:
                    raise NoBrokerError(
                        "The embedded MQTT broker needs the iotcore package, which cannot be imported here. "
                        "Run: pip install iotcore"
                    )
                if process.returncode is not None or time.monotonic() > deadline:
                    raise InputError(
                        f"The embedded MQTT broker did not start on port {port}. "
                        f"To see why, run: python -m iotcore --listen {_HOST} --port {port}"
                    )
                time.sleep(0.01)
            yield port
        finally:
            process.kill()


def _available(port: int) -> int:
    # Windows and macOS let us bind beside a server that listens on every address, so ask as well as try.
    try:
        probe = socket.create_server((_HOST, 0 if port and _answers(port) else port))
    except OSError:
        probe = socket.create_server((_HOST, 0))
    with probe:
        return int(probe.getsockname()[1])


def _answers(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(0.1)
        return probe.connect_ex((_HOST, port)) == 0
