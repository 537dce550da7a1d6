"""A board that prints a line for each sample, unasked."""

import asyncio
from collections.abc import Callable
from functools import partial

import numpy as np

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.dialogue import Dialogue
from daq.instruments.drivers.text import TextDriver
from daq.instruments.errors import NoReplyError, quote
from daq.instruments.links import Link
from daq.instruments.protocols import frames
from daq.instruments.protocols.lines import FrameLineParser, LineParser, NumberLineParser
from daq.instruments.timing.line_clock import LineClock
from hardware_profiles.wiring import Wiring
from processing.arrays import Floats, Mask

_CYCLE = 0.01  # Quick lines, and the characters of a slow one, are left to gather for this long.
_WAIT = 0.2
_STALL = 0.25
_LONGEST_SILENCE = 10.0  # Opening its port restarts many a board, so silence is given time.
_COMPLAIN_AFTER = 1.0


class LinesDriver(TextDriver):
    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        super().__init__(wiring, clock, outlet)
        self._timing = LineClock(wiring.interval)

    async def start(self, link: Link) -> None:
        self._link, self._dialogue, self._lines = link, Dialogue(link), make_parser(self.wiring)
        self._stamps, self._rows, self._follows_damage = np.empty(0), self._lines.abandon(), np.empty(0, bool)
        self._timing.restart()
        address = self.wiring.addresses[0]
        if identify := self.wiring.identity(address):
            self.identity = await self._dialogue.resynchronise(identify)
        await self.setup.run(self._dialogue, address)
        self._looked = self._heard = self._understood = self.clock.now()

    async def read(self) -> None:
        if self._timing.period < 2 * _CYCLE or not self._lines.is_between_lines:
            # Lines may come in bursts. Timed from a late look, every later burst would be made to wait as long.
            since = max(min(self._looked, self.outlet.last_row), self._looked - _CYCLE / 2)
            await asyncio.sleep(since + _CYCLE - self.clock.now())
        began = self.clock.now()
        data = await self._link.receive(min(_WAIT, max(self._timing.next_due - began, _CYCLE)))
        now = self.clock.now()
        after_stall = began - self._looked > _STALL or now - began > _WAIT + _STALL
        self._looked = now
        slots, rows, follows_damage = self._lines.push(data, self._timing.room(now))
        self._put(self._timing.push(slots, now, after_stall=after_stall), rows, follows_damage)
        self.outlet.is_awaiting_stamps = self._timing.is_holding
        if data:
            self._heard = now
            self._report(now)
        elif now - self._heard > _LONGEST_SILENCE + 3 * self._timing.period:
            raise NoReplyError(f"Nothing has come for {now - self._heard:.0f} s. Check that the board is printing.")

    async def stop(self, *, failed: bool) -> None:
        self.outlet.is_awaiting_stamps = False
        rows = self._lines.abandon()
        self._put(self._timing.flush(), rows, np.zeros(len(rows), bool))
        if not failed:
            await self._dialogue.run(self.wiring.steps(self.profile.stop, self.wiring.inputs), None)

    def _put(self, stamps: Floats, rows: Floats, follows_damage: Mask) -> None:
        """Either may run ahead of the other: stamps wait to see if a gap is real, and rows if a line is damaged."""
        stamps = np.concatenate([self._stamps, stamps]) if len(self._stamps) else stamps
        rows = np.concatenate([self._rows, rows]) if len(self._rows) else rows
        follows_damage = np.concatenate([self._follows_damage, follows_damage])
        count = min(len(stamps), len(rows))
        self._stamps, self._rows, self._follows_damage = stamps[count:], rows[count:], follows_damage[count:]
        self.outlet.put(stamps[:count], rows[:count], guessed=stamps[:count][follows_damage[:count]])

    def _report(self, now: float) -> None:
        unreadable = self._lines.unreadable
        if unreadable is None:
            self._understood = now
            self.outlet.report("lines", None)
        elif now - self._understood > _COMPLAIN_AFTER + 3 * self._timing.period:
            columns = max(int(each.name) for each in self.wiring.inputs)
            self.outlet.report(
                "lines",
                f"Its lines cannot be read, such as {quote(unreadable)}. Check the baud rate, and that each has "
                f'{columns} or more columns, separated by "{self.profile.numbers.separator}".',
            )
        if overtaken_by := self._timing.overtaken_by:
            self._timing.overtaken_by = 0.0
            self.outlet.last_error = (
                f"Its lines got {overtaken_by:.2g} s ahead of their stamps, so some were left out, and those just "
                "before may be stamped late. Look for a link that holds lines back, or a rate that is stated too low."
            )
        off_rate = (
            f"It sends {1 / self._timing.period:.4g} lines a second, not the stated {1 / self.wiring.interval:g}, so "
            "they are timed by the host's clock. Correct the rate, or look for lost lines: either scales the flux."
        )
        self.outlet.report("rate", off_rate if self._timing.is_off_rate else None)


def make_parser(wiring: Wiring) -> LineParser:
    numbers, longest = wiring.profile.numbers, wiring.link.longest_reply
    columns = [wiring.profile.inputs.index(each.name) for each in wiring.inputs]
    if not numbers.frames:
        return NumberLineParser(columns, numbers.separator, longest, wiring.profile.sentinels)
    sensor = wiring.inputs[0].sensor
    decode: Callable[[frames.Frames], Floats] = frames.max31856
    if numbers.frames == "max31855":
        assert sensor
        decode = partial(frames.max31855_linearised, type_k=sensor)
    return FrameLineParser(columns, numbers.separator, longest, frames.HEX_DIGITS[numbers.frames], decode)
