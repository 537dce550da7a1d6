"""What signals mean to a service."""

import asyncio
import logging
import os
import signal
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

_LOOK_EVERY = 1.0  # s, at the terminal
_LOOKS = 5  # within so many of each other, a hang-up and the loss of the terminal belong together


@contextmanager
def stopped_by_signals(stop: asyncio.Event, hang_up: asyncio.Event | None = None) -> Iterator[bool]:
    """Without `hang_up`, SIGHUP stops it too. Gives whether SIGHUP was being ignored, as it is under nohup."""
    loop = asyncio.get_running_loop()
    events = {getattr(signal, name): stop for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)}
    is_detached = hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
    if hasattr(signal, "SIGHUP") and (hang_up or not is_detached):
        events[signal.SIGHUP] = hang_up or stop
    before = {each: signal.signal(each, lambda got, _: loop.call_soon_threadsafe(events[got].set)) for each in events}
    try:
        yield is_detached
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


async def answer_hang_ups(
    hang_up: asyncio.Event, reload: Callable[[], Awaitable[None]], stop: asyncio.Event, *, is_detached: bool
) -> None:
    """Until cancelled. SIGHUP asks for a reload, unless it comes of the terminal being closed.

    The signal does not say which it is, but the terminal is gone soon before or after it. The service then stops, so
    that no current stays on unwatched; if it `is_detached`, it goes on as it is.
    """
    # Looks are counted, and not seconds, since a service that was suspended learns of both only as it wakes.
    looks_left, since_signal = _LOOKS if has_terminal() else 0, _LOOKS
    while True:
        try:
            async with asyncio.timeout(_LOOK_EVERY if looks_left else None):
                await hang_up.wait()
        except TimeoutError:
            since_signal += 1
        else:
            since_signal = 0
            await asyncio.sleep(_LOOK_EVERY if looks_left and has_terminal() else 0)
            hang_up.clear()
        if looks_left and not has_terminal():
            looks_left -= 1
            if since_signal < _LOOKS and not is_detached:
                log.info("The terminal has been closed. To outlive it, start the service with nohup or systemd.")
                stop.set()
        elif not since_signal:
            await reload()


def has_terminal() -> bool:
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY | getattr(os, "O_NONBLOCK", 0)))
    except OSError:
        return False
    return True
