"""A scanner that times its own scans, and keeps them until they are fetched."""

import asyncio
from contextlib import suppress

import numpy as np

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.dialogue import Dialogue
from daq.instruments.drivers.text import TextDriver
from daq.instruments.errors import GarbledError, InstrumentError, quote
from daq.instruments.links import Link
from daq.instruments.protocols.text import ReplyLayout, block_contents
from daq.instruments.timing.instrument_clock import InstrumentClock
from hardware_profiles.profiles.schema import fill
from hardware_profiles.wiring import Wiring
from processing.arrays import Floats

_SHORTEST_WAIT, _LONGEST_WAIT = 0.05, 0.25
_SILENCE = 2.0  # beyond two scans


class ScanError(InstrumentError):
    """The scan is not the one that was started, and must be started again."""


class ScanDriver(TextDriver):
    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        super().__init__(wiring, clock, outlet)
        assert self.profile.scan
        self._scan, self._address = self.profile.scan, wiring.addresses[0]
        self._layout = ReplyLayout(self._scan.record, self.profile.numbers, self.profile.sentinels)
        scanned = wiring.at(self._address)
        self._scan_time = wiring.scan_time
        self._order = np.array([float(each.name) for each in scanned])
        self._columns = np.array([scanned.index(each) for each in wiring.inputs])
        self._timing: InstrumentClock | None = None
        self._first_scans: list[float] = []  # their times

    async def start(self, link: Link) -> None:
        self._dialogue, self._is_ours = Dialogue(link), False
        self.identity = await self._dialogue.resynchronise(self.wiring.identity(self._address))
        self._is_ours = True
        # Setting up erases the memory, which holds what was scanned while the link was down.
        timing, self._timing = self._timing, None
        with suppress(ScanError):
            while timing and await self._fetch(timing):
                pass
        *preparation, trigger = self.wiring.setup(self._address)
        await self.setup.run(self._dialogue, self._address, preparation)
        before = self.clock.now()
        await self.setup.run(self._dialogue, self._address, [trigger])
        self._heard = self.clock.now()
        self._timing = InstrumentClock((before + self._heard) / 2, self.wiring.interval)
        self._index, self._unfinished = 0, np.empty((0, 3))
        self._first_scans = []
        self.outlet.expect_break()

    async def read(self) -> None:
        assert self._timing
        await asyncio.sleep(min(max(self.wiring.interval, _SHORTEST_WAIT), _LONGEST_WAIT))
        began = self.clock.now()
        try:
            while await self._fetch(self._timing):
                pass
            if began - self._heard > 2 * max(self.outlet.step, self._scan_time) + _SILENCE:
                raise ScanError("It has stopped scanning. Was it restarted, or used from its front panel?")
        except ScanError:
            self._timing = None
            raise

    async def stop(self, *, failed: bool) -> None:
        if self._is_ours and not failed:  # After an error it scans on, so that its memory can fill the gap.
            await self._dialogue.run(self.wiring.steps(self.profile.stop, self.wiring.inputs), None)

    async def _fetch(self, timing: InstrumentClock) -> bool:
        """Whether more may be waiting."""
        try:
            fields, more = await self._records()
        except GarbledError as error:
            self.outlet.last_error = str(error)
            await self._dialogue.resynchronise(self.wiring.identity(self._address))
            self._heard = self.clock.now()
            return False
        if not len(fields["time"]):
            return False
        self._heard = self.clock.now()
        times = timing.to_host(fields["time"], self._heard)
        if len(times) and times[-1] > self._heard:  # No reading may leave with a stamp in the future.
            await asyncio.sleep(times[-1] - self._heard)
        self._put(np.column_stack([fields["input"][: len(times)], times, fields["value"][: len(times)]]))
        if len(times) < len(fields["time"]):
            raise ScanError("Its clock wrapped or jumped, so the scan is started again.")
        return more

    async def _records(self) -> tuple[dict[str, Floats], bool]:
        scan = self._scan
        if not scan.last_index:
            fields = await self._ask({"most": scan.most})
            return fields, len(fields["time"]) >= scan.most
        reply = (await self._dialogue.ask(scan.last_index)).strip()
        if not (reply.isdigit() and len(reply) < 12 and int(reply) <= scan.capacity):
            raise GarbledError(f"{quote(reply)} is not a place in its buffer.")
        waiting = (int(reply) - self._index) % scan.capacity if int(reply) else 0
        count = min(waiting, scan.most, scan.capacity - self._index)
        if not count:
            return self._layout.parse_records(b""), False
        fields = await self._ask({"first": self._index + 1, "last": self._index + count})
        if len(fields["time"]) != count:
            raise GarbledError(f"It gave {len(fields['time'])} readings when asked for {count}.")
        self._index = (self._index + count) % scan.capacity
        return fields, count < waiting

    async def _ask(self, places: dict[str, object]) -> dict[str, Floats]:
        return self._layout.parse_records(block_contents(await self._dialogue.ask(fill(self._scan.query, places))))

    def _put(self, records: Floats) -> None:
        """Takes rows of input, time and value. Only whole scans go on; the last may be finished by the next reply."""
        records = np.concatenate([self._unfinished, records]) if len(self._unfinished) else records
        scans, self._unfinished = self._split(records)
        if len(records) >= self._scan.most and self._heard - records[0, 1] > self._memory_span():
            self.outlet.overruns += 1
        self._learn_pace(scans[:2, 0, 1].tolist())
        self.outlet.put(scans[:, self._columns, 1], scans[:, self._columns, 2])

    def _learn_pace(self, starts: list[float]) -> None:
        """A scanner that cannot keep up runs freely and says nothing, so its first two scans give its true step."""
        if len(self._first_scans) < 2:
            self._first_scans += starts
            if len(self._first_scans) >= 2:
                self.outlet.expect_step(self._first_scans[1] - self._first_scans[0])

    def _split(self, records: Floats) -> tuple[Floats, Floats]:
        """The whole scans, and the start of the next."""
        inputs, width = records[:, 0], len(self._order)
        end = len(records) - len(records) % width
        if inputs.tobytes() == (self._order.tobytes() * (end // width + 1))[: inputs.nbytes]:  # as nearly always
            return records[:end].reshape(-1, width, 3), records[end:]
        if not np.isin(inputs, self._order).all():
            raise ScanError("It scans channels that are not the bench's. Is another program using it?")
        starts = np.flatnonzero(inputs == self._order[0])
        unfinished = starts > len(records) - width
        scans = records[starts[~unfinished, None] + np.arange(width)]
        rest = records[starts[-1] :] if unfinished.any() else records[:0]
        return scans[(scans[:, :, 0] == self._order).all(axis=1)], rest

    def _memory_span(self) -> float:
        """A record this old was about to be overwritten."""
        return (self._scan.capacity / len(self._order) - 1) * self.outlet.step
