"""Requests and replies, one at a time, each with a deadline and a length limit."""

import asyncio
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from daq.instruments.errors import GarbledError, InstrumentError, NoReplyError, quote
from daq.instruments.links import Link
from daq.instruments.protocols.text import with_checksum, without_checksum
from hardware_profiles.profiles.schema import QueryCheck, Step

T = TypeVar("T")

_LONGEST_NOISE = 4  # timeouts to wait for a line to fall quiet
SETUP_TIMEOUTS = 5  # that a command of the set-up may take, since a reset is far slower than a reading


class Exchange:
    """For any protocol."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self.received = b""
        self.sent_at = self._free_at = 0.0

    async def transmit(self, request: bytes) -> None:
        # A loop, because on Windows a timer may fire 16 ms early.
        while (wait := self._free_at - time.perf_counter()) > 0:  # noqa: ASYNC110
            await asyncio.sleep(wait)
        self.sent_at = time.perf_counter()
        await self.link.send(request)
        self._free_at = time.perf_counter() + self.link.pause

    async def request(self, request: bytes, find: Callable[[], T | None], what: str, timeout: float | None = None) -> T:
        """Sends, and then receives until `find` sees the reply in what was received."""
        await self.transmit(request)
        spec, count = self.link.spec, 0
        timeout = timeout or spec.timeout
        while True:
            left = self.sent_at + timeout + (len(request) + count) * self.link.seconds_per_byte - time.perf_counter()
            data = await self.link.receive(max(left, 0))
            count += len(data)
            self.received += data
            if count > spec.longest_reply:
                raise GarbledError(f"The reply to {what} is over {spec.longest_reply} bytes long.")
            if data and (reply := find()) is not None:
                self._free_at = time.perf_counter() + self.link.pause
                return reply
            if left <= 0:
                came = f"Only {quote(self.received)} came." if self.received else "Check its power, cable and settings."
                raise NoReplyError(f"No reply to {what} within {timeout:g} s. {came}")

    async def discard(self, quiet: float = 0.0) -> bytes:
        """Gives and forgets what has come unasked, once nothing has come for `quiet` seconds."""
        stray, self.received = self.received, b""
        deadline = time.perf_counter() + _LONGEST_NOISE * self.link.spec.timeout
        while data := await self.link.receive(quiet):
            stray = (stray + data)[:100]
            if time.perf_counter() > deadline:
                raise InstrumentError(f"It keeps sending {quote(stray)} unasked. Check the profile and the baud rate.")
        return stray


class Dialogue(Exchange):
    """For lines of text. After any error it is out of step until `resynchronise` succeeds."""

    async def send(self, command: str) -> None:
        await self.transmit(self._encode(command))

    async def ask(self, query: str, timeout: float | None = None) -> bytes:
        _expect_silence(await self.discard())
        reply = await self.request(self._encode(query), self._next_line, query, timeout)
        _expect_silence(self.received)  # More behind it means that junk has cut it in two.
        return without_checksum(reply) if self.link.spec.checksum else reply

    async def holds(self, check: QueryCheck) -> bool:
        return check.fits(await self.ask(check.query))

    async def ask_if_known(self, query: str, identify: Step | None, errors: QueryCheck | None) -> bytes | None:
        """None if the instrument keeps silent, as one does that has no such query. It is then in step again."""
        try:
            return await self.ask(query)
        except NoReplyError:
            await self.resynchronise(identify)
            if errors:
                await self.ask(errors.query)
            return None

    async def run(self, steps: Iterable[Step], errors: QueryCheck | None, timeouts: float = 1) -> None:
        """Each command may take that many timeouts."""
        for step in steps:
            if isinstance(step, QueryCheck):
                if not step.fits(reply := await self.ask(step.query)):
                    raise InstrumentError(f"It answers {step.query} with {quote(reply)}. {step.advice}".strip())
            elif isinstance(step, str):
                await self._command(step, errors, timeouts * self.link.spec.timeout)

    async def _command(self, command: str, errors: QueryCheck | None, timeout: float) -> None:
        await self.send(command)
        if not errors:
            return
        try:
            reply = await self.ask(errors.query, timeout)
        except NoReplyError:
            raise NoReplyError(
                f"No reply within {timeout:g} s of {command}. If it needs longer for that, raise the timeout. "
                "Otherwise check its power and cable."
            ) from None
        if not errors.fits(reply):
            raise InstrumentError(f"It refuses {command} with {quote(reply)}. Check the channels and settings.")

    async def resynchronise(self, identify: Step | None, timeout: float | None = None) -> str:
        """Gives the identity. Replies come in order and none looks like it, so any late one is gone once it is seen."""
        if not isinstance(identify, QueryCheck):
            await self.discard(quiet=self.link.spec.timeout)
            return ""
        others = []

        def find() -> bytes | None:
            while line := self._next_line():
                if identify.fits(line):
                    return line[:-2] if self.link.spec.checksum else line
                others.append(line)
            return None

        await self.discard()
        try:
            return quote(await self.request(self._encode(identify.query), find, identify.query, timeout))[1:-1]
        except NoReplyError:
            if others:
                advice = identify.advice or "Check the profile, the resource and the baud rate."
                raise InstrumentError(f"It answers {identify.query} with {quote(others[-1])}. {advice}") from None
            raise

    def _encode(self, command: str) -> bytes:
        message = command.encode()
        return (with_checksum(message) if self.link.spec.checksum else message) + self.link.spec.command_end.encode()

    def _next_line(self) -> bytes | None:
        text = self.received.lstrip(b"\r\n")
        # Not a regular expression, which would take 300 µs over a scanner's buffer.
        ends = [end for end in (text.find(b"\r"), text.find(b"\n")) if end >= 0]
        if not ends:
            return None
        self.received = text[min(ends) :].lstrip(b"\r\n")
        return text[: min(ends)]


def _expect_silence(stray: bytes) -> None:
    if stray.strip(b"\r\n"):
        raise GarbledError(f"It sent {quote(stray)} unasked.")
