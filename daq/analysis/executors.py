"""Executors on this machine's cores or on a Dask cluster, whose failures are put in words."""

import multiprocessing
import os
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager

from processing.errors import InputError, missing_extra


@contextmanager
def on_cores(workers: int) -> Iterator[Executor]:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The workers already fill the cores.
    executor = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"))
    try:
        yield executor
    except BrokenExecutor:
        raise InputError("A worker was stopped, perhaps for lack of memory. Try fewer --jobs.") from None
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def on_cluster(address: str, check: Callable[[], object]) -> Iterator[Executor]:
    """Every worker first runs `check`, so that a missing import is found before any job."""
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise missing_extra("dask", "--cluster") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Give the address that `dask scheduler` printed."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
            client.run(check)
            yield client.get_executor(pure=False)
        except TimeoutError:
            raise InputError(f"The cluster at {address} has no workers. Start one: dask worker {address}") from None
        except ImportError as error:
            raise InputError(f"A worker at {address} cannot load heatload ({error}). Install it there too.") from None
        except KilledWorker:
            raise InputError(f"A log keeps stopping the workers at {address}. Give them more memory.") from None
