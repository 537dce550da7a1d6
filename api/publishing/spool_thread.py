"""A spool on a thread of its own, so that the event loop never waits for the disk."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple, TypeVar

from api.publishing.spool import Spool

log = logging.getLogger(__name__)
T = TypeVar("T")


class _Progress(NamedTuple):
    jobs: int = 0
    change: int = 0  # items put, less those removed


class SpoolThread:
    def __init__(self, path: Path, most_bytes: float, output: str) -> None:
        self.spool = Spool(path, most_bytes, output)
        self._thread = ThreadPoolExecutor(1, f"{output} spool")
        self._asked = _Progress()
        self._done = (_Progress(), 0)  # with the spool's length then; replaced whole, so that the two agree
        self.opening = self.submit(self.spool.open)

    def __len__(self) -> int:
        """As it will be when the thread has caught up."""
        done, length = self._done
        return max(length + self._asked.change - done.change, 0)

    @property
    def waiting_jobs(self) -> int:
        return self._asked.jobs - self._done[0].jobs

    def submit(self, work: Callable[[], T], change: int = 0) -> Future[T]:
        self._asked = progress = _Progress(self._asked.jobs + 1, self._asked.change + change)

        def job() -> T:
            try:
                return work()
            except Exception:  # Nobody waits for a write, so it would go unseen.
                log.exception("The %s backlog failed", self.spool.output)
                raise
            finally:
                self._done = progress, len(self.spool)

        return self._thread.submit(job)

    async def close(self) -> None:
        closing = self.submit(self.spool.close)
        self._thread.shutdown(wait=False)
        await asyncio.shield(asyncio.wrap_future(closing))
