"""Tunes Python for a process that must answer within milliseconds, for days."""

import asyncio
import ctypes
import gc
import sys

_COLLECT_EVERY = 10.0


async def keep_interpreter_tidy() -> None:
    """Until cancelled. Start it once everything is built."""
    # Each time that the loop makes a system call, a busy worker thread may keep the interpreter for this long.
    sys.setswitchinterval(0.0005)
    # What exists now lives to the end. Left in, it makes each full collection stall the stream for 100 ms.
    gc.freeze()
    # glibc keeps for each thread the most memory that it has ever needed. Other allocators have no such call.
    trim = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
    while True:
        await asyncio.sleep(_COLLECT_EVERY)
        # Python collects by the count of objects, and a closed connection leaves a few that hold megabytes of arrays.
        gc.collect()
        if trim:
            await asyncio.to_thread(trim, ctypes.c_size_t(0))
