"""A beam's figures take a tenth of a second of Python, which the live path cannot spare in one piece."""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

_REST = 2.0  # times the work
_LEAST_WORK = 0.001  # s


def paced(items: Iterable[Item]) -> Iterator[Item]:
    """For a worker thread. It rests between the items, and so leaves the interpreter free most of the time."""
    began = time.thread_time()
    for item in items:
        if (worked := time.thread_time() - began) > _LEAST_WORK:
            time.sleep(_REST * worked)
            began = time.thread_time()
        yield item
