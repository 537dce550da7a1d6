"""A worker process, as the service sees it: a bounded queue of jobs, and a fresh process whenever one is needed."""

import asyncio
import itertools
import logging
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, Generic, ParamSpec, TypeVar

from daq.workers import process

log = logging.getLogger(__name__)

Result = TypeVar("Result")
Head = TypeVar("Head")
Arguments = ParamSpec("Arguments")

STOPPING = "The service is stopping. Try again once it is back."
IDLE_S = 600.0  # after which the process ends, and so gives its memory back
_LONGEST_JOB_S = 600.0  # Working a million rows out again takes a tenth of this, so a longer job has hung.


class UnavailableError(Exception):
    """The work cannot be done now, through no fault in the request. The message says what to do."""


@dataclass(frozen=True)
class WorkerStatus:
    name: str
    waiting: int  # requests or jobs, with the one being worked on
    failures: int  # processes that died, hung or could not start


class Worker:
    """Does one job at a time, in order. A job is anything that can be pickled and called, and done twice without harm.

    `niceness` lowers the process's priority, so that on a full machine the live path still comes first. A job is
    given up after ending so many processes as `attempts`, since it is then likely to be the cause.
    """

    def __init__(self, name: str, most_waiting: int, niceness: int, attempts: int = 2) -> None:
        self.name, self._most_waiting, self._niceness, self._attempts = name, most_waiting, niceness, attempts
        self.failures = 0
        self._admitted: set[object] = set()  # calls of `run`, and open streams
        self._unfinished: set[Future[Any]] = set()
        self._keys = itertools.count()
        self._queue: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._thread: threading.Thread | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._is_closed = False
        self._kept_ready: str | None = None

    @property
    def waiting(self) -> int:
        return len(self._admitted)

    def status(self) -> WorkerStatus:
        return WorkerStatus(self.name, max(self.waiting, len(self._unfinished)), self.failures)

    @property
    def pid(self) -> int | None:
        return child.pid if (child := self._process) else None

    async def run(
        self, function: Callable[Arguments, Result], *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Result:
        """Raises what the function does, or UnavailableError."""
        key = self._admit()
        try:
            return await asyncio.wrap_future(self.submit(partial(function, *args, **kwargs)))
        finally:
            self._admitted.discard(key)

    async def open(self, job: Callable[[], tuple[Head, Iterator[bytes]]]) -> "JobOutput[Head]":
        """For a job that gives its bytes piece by piece. Other jobs take their turn between the pieces."""
        key = self._admit()

        def close() -> None:
            self._admitted.discard(key)
            if self._process:
                self.submit(partial(process.close_stream, key))

        try:
            head: Head = await asyncio.wrap_future(self.submit(partial(process.open_stream, key, job)))
        except BaseException:
            close()
            raise
        return JobOutput(head, lambda: self.submit(partial(process.read_stream, key)), close)

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        """Never refuses, so it is for a caller that bounds its own jobs."""
        future: Future[Result] = Future()
        if self._is_closed:
            future.set_exception(UnavailableError(STOPPING))
            return future
        if self._thread is None:
            self._thread = threading.Thread(target=self._keep_working, name=f"{self.name} worker", daemon=True)
            self._thread.start()
        self._unfinished.add(future)
        future.add_done_callback(self._unfinished.discard)
        self._queue.put((job, future))
        return future

    def start_soon(self, module: str) -> None:
        """For when a job is on its way, so that it does not wait for the process to start and import this."""
        if self._process is None and self._queue.empty():
            self.submit(partial(process.load, module))

    def keep_ready(self, module: str) -> None:
        """For jobs that come unannounced. A process waits with this imported, and a fresh one follows an idle one."""
        self._kept_ready = module
        self.start_soon(module)

    def close(self) -> None:
        """Jobs that are not done fail."""
        self._is_closed = True
        self._queue.put(None)
        if child := self._process:
            child.kill()
        if self._thread:
            self._thread.join()

    def _admit(self) -> int:
        if self.waiting >= self._most_waiting:
            raise UnavailableError(
                f"The service is busy with {self._most_waiting} {self.name}, which is its limit. Try again shortly."
            )
        self._admitted.add(key := next(self._keys))
        return key

    def _keep_working(self) -> None:
        while True:
            try:
                task = self._queue.get(timeout=IDLE_S)
            except Empty:
                self._end_process()
                if self._kept_ready:
                    self.start_soon(self._kept_ready)
                continue
            if task is None:
                self._end_process()
                return
            self._do(*task)
            del task

    def _do(self, job: Callable[[], Any], future: Future[Any]) -> None:
        if not future.set_running_or_notify_cancel():
            return
        try:
            reply = self._reply_to(job)
        except Exception as error:
            self._end_process()  # It may have been sent half a job.
            return future.set_exception(error)
        for record in reply.logged:
            logging.getLogger(record.name).handle(record)
        if reply.error:
            future.set_exception(reply.error)
        else:
            future.set_result(reply.result)

    def _reply_to(self, job: Callable[[], Any]) -> process.JobReply:
        for _ in range(self._attempts):
            if self._is_closed:
                break
            try:
                return self._exchange(job)
            except (OSError, EOFError, pickle.UnpicklingError) as error:
                why = f"ended with status {self._end_process()}" if self._process else f"could not start: {error}"
                if not self._is_closed:
                    self.failures += 1
                    log.warning("The worker process for %s %s. Another takes its place.", self.name, why)
        raise UnavailableError(
            f"The worker process for {self.name} stopped, perhaps for lack of memory. Try again, or ask for less."
        )

    def _exchange(self, job: Callable[[], Any]) -> process.JobReply:
        child = self._process = self._process or self._start_process()
        assert child.stdin and child.stdout
        deadline = threading.Timer(_LONGEST_JOB_S, child.kill)
        deadline.daemon = True
        deadline.start()
        try:
            # Pickling straight into the pipe frees the interpreter at every write, however large the job is.
            pickle.dump(job, child.stdin, protocol=5)
            child.stdin.flush()
            reply: process.JobReply = pickle.load(child.stdout)
        finally:
            deadline.cancel()
        return reply

    def _start_process(self) -> subprocess.Popen[bytes]:
        command = [sys.executable, "-P", "-c", f"from {process.__name__} import serve; serve()", self.name]
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
        pipe = subprocess.PIPE
        # In a group of its own, so that Ctrl-C reaches only the service.
        if sys.platform == "win32":
            flags = subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.BELOW_NORMAL_PRIORITY_CLASS
            return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, creationflags=flags)
        child = subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, process_group=0)
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, os.getpriority(os.PRIO_PROCESS, 0) + self._niceness)
        return child

    def _end_process(self) -> int | None:
        child, self._process = self._process, None
        if child is None:
            return None
        with suppress(OSError), child:
            child.kill()
        return child.wait()


class JobOutput(Generic[Head]):
    """The pieces of a job's output. It keeps a place in the worker's queue until `close`."""

    def __init__(self, head: Head, read: Callable[[], Future[bytes | None]], close: Callable[[], None]) -> None:
        self.head, self._read, self.close = head, read, close

    def __aiter__(self) -> "JobOutput[Head]":
        return self

    async def __anext__(self) -> bytes:
        try:
            piece = await asyncio.wrap_future(self._read())
        except process.StreamLostError:
            raise UnavailableError("The worker process stopped part of the way through. Try again.") from None
        if piece is None:
            raise StopAsyncIteration
        return piece


class Workers:
    """A service's workers. There are three, so that no export holds up a shot's figures or a plot."""

    def __init__(self, most_queries: int, most_exports: int) -> None:
        # A client can ask again, but nobody asks again for a shot's figures.
        self.results = Worker("shots and measurements", most_waiting=64, niceness=5, attempts=5)
        # Someone is waiting for a query. At 5 it gets a third of what another busy process does, and at 10 a ninth.
        self.queries = Worker("queries", most_queries, niceness=5)
        self.exports = Worker("exports and calculations", most_exports, niceness=15)

    def __iter__(self) -> Iterator[Worker]:
        return iter((self.results, self.queries, self.exports))

    def close(self) -> None:
        for worker in self:
            worker.close()
