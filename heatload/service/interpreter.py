"""Sets up garbage collection and the C allocator for a process that must answer within milliseconds, for days."""

import asyncio
import ctypes
import gc
import platform

_COLLECT_EVERY = 10.0
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
# Bytes. The first is above the arrays of any ordinary block, so that only a burst's cost system calls.
_MAPPED_FROM, _MOST_SPARE = 2**20, 2**21


async def keep_interpreter_tidy() -> None:
    """Until cancelled. Start it once everything is built."""
    stop_heaps_growing()
    # What exists now lives to the end. Left in, it makes each full collection stall the stream for 100 ms.
    gc.freeze()
    while True:
        await asyncio.sleep(_COLLECT_EVERY)
        # Python collects by the count of objects, and a closed connection leaves a few that hold megabytes of arrays.
        gc.collect()


def stop_heaps_growing() -> None:
    """Has glibc give a burst's memory back.

    Left alone, it raises both thresholds to suit the largest array yet freed, up to 64 MB spare for each thread. Every
    thread then keeps for good what its worst backlog or reply took. Setting them turns that off; see mallopt(3).
    """
    if platform.libc_ver()[0] == "glibc":
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, _MAPPED_FROM)
        mallopt(_M_TRIM_THRESHOLD, _MOST_SPARE)
