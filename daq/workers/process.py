"""What runs inside a worker's process: pickled jobs come on standard input, and replies go to standard output.

It ends when its input does, and so never outlives the service, however that stops.
"""

import gc
import logging
import os
import pickle
import signal
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import import_module
from logging.handlers import QueueHandler
from queue import SimpleQueue
from typing import Any, NamedTuple

from processing.errors import InputError

_streams: dict[int, Iterator[bytes]] = {}


class JobReply(NamedTuple):
    result: Any
    error: Exception | None
    logged: list[logging.LogRecord]


class StreamLostError(Exception):
    """The stream was opened in a process that has since ended."""


def load(module: str) -> None:
    """What an import makes lives to the end, and collecting among it would take a fifth of the time."""
    gc.disable()
    try:
        import_module(module)
    finally:
        gc.freeze()
        gc.enable()


def open_stream(key: int, job: Callable[[], tuple[Any, Iterator[bytes]]]) -> Any:
    head, _streams[key] = job()
    return head


def read_stream(key: int) -> bytes | None:
    if key not in _streams:
        raise StreamLostError
    return next(_streams[key], None)


def close_stream(key: int) -> None:
    _streams.pop(key, None)


def serve() -> None:
    # systemd signals every process of a service at once, and the last shot has yet to be measured.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    logged: SimpleQueue[logging.LogRecord] = SimpleQueue()
    logging.basicConfig(handlers=[QueueHandler(logged)], format="%(message)s")
    logging.captureWarnings(True)
    with suppress(EOFError, OSError, pickle.UnpicklingError), os.fdopen(os.dup(1), "wb") as replies:
        os.dup2(2, 1)  # so that a library which prints cannot garble a reply
        while True:
            result, error = _attempt(pickle.load(sys.stdin.buffer))
            pickle.dump(JobReply(result, error, [logged.get() for _ in range(logged.qsize())]), replies, protocol=5)
            replies.flush()
            del result, error


def _attempt(job: Callable[[], Any]) -> tuple[Any, Exception | None]:
    try:
        return job(), None
    except (InputError, StreamLostError) as error:
        return None, error
    except Exception:  # A fault of ours. Its traceback would not survive pickling, and some errors do not either.
        return None, RuntimeError(f"A worker's job failed.\n{traceback.format_exc()}")
