import asyncio
import logging
import os
import signal
import time
from contextlib import closing
from functools import partial

import psutil
import pytest

from daq.workers.worker import UnavailableError, Worker
from processing.errors import NotFoundError
from tests.support import eventually


@pytest.fixture
def worker():
    with closing(Worker("tests", most_waiting=2, niceness=1)) as worker:
        yield worker


async def test_results_refusals_faults_and_log_lines_come_back_from_another_process(worker, caplog):
    assert await worker.run(os.getpid) == worker.pid != os.getpid()
    with pytest.raises(NotFoundError, match='no tile "z"'):
        await worker.run(NotFoundError.check, "tile", "z", ["a"])
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        await worker.run(divmod, 1, 0)
    await worker.run(print, "this must not garble the reply", flush=True)
    await worker.run(logging.getLogger("daq").warning, "from %s", "afar")
    assert (caplog.messages, worker.failures) == (["from afar"], 0)


async def test_a_full_queue_refuses_until_it_has_room(worker):
    streams = [await worker.open(partial(tuple, ("head", iter([b"a", b"b"])))) for _ in range(2)]
    with pytest.raises(UnavailableError, match="busy with 2 tests"):
        await worker.run(int)
    assert [piece async for piece in streams[0]] == [b"a", b"b"]
    streams[0].close()
    assert await worker.run(int, "7") == 7


async def test_a_job_outlives_its_process_but_one_that_always_kills_it_is_refused(worker):
    first = await worker.run(os.getpid)
    stream = await worker.open(partial(tuple, ("head", iter([b"a"]))))
    os.kill(first, signal.SIGTERM)  # as systemd does while the last shot is measured
    assert await worker.run(os.getpid) == first
    os.kill(first, signal.SIGKILL)
    assert await worker.run(os.getpid) != first
    with pytest.raises(UnavailableError, match="part of the way"):
        await anext(stream)
    stream.close()

    fatal, behind = await asyncio.gather(worker.run(os._exit, 3), worker.run(int, "7"), return_exceptions=True)
    assert isinstance(fatal, UnavailableError) and behind == 7


async def test_a_process_that_hangs_is_replaced_and_an_idle_one_ends(worker, monkeypatch):
    monkeypatch.setattr("daq.workers.worker._LONGEST_JOB_S", 0.05)
    monkeypatch.setattr("daq.workers.worker.IDLE_S", 0.05)
    with pytest.raises(UnavailableError):
        await worker.run(time.sleep, 1000)
    monkeypatch.setattr("daq.workers.worker._LONGEST_JOB_S", 600)
    pid = await worker.run(os.getpid)
    await eventually(lambda: not psutil.pid_exists(pid))
    assert await worker.run(int, "7") == 7


async def test_a_process_that_is_kept_ready_starts_unasked_and_is_renewed_when_idle(worker, monkeypatch):
    monkeypatch.setattr("daq.workers.worker.IDLE_S", 0.05)
    worker.keep_ready("colorsys")
    first = await eventually(lambda: worker.pid)
    await eventually(lambda: worker.pid not in (None, first))
    assert (worker.failures, psutil.pid_exists(first)) == (0, False)
