"""NI's modules, as one hardware-clocked task."""

import asyncio
import hashlib
import platform

import numpy as np

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.base import SupervisedDriver
from daq.instruments.errors import InstrumentError, NoReplyError
from daq.instruments.links.daqmx import ChannelPlan, DaqmxSession, DeviceFacts, TaskFacts, TaskPlan
from daq.instruments.protocols.numbers import OPEN, OUT_OF_RANGE
from daq.instruments.timing.instrument_clock import InstrumentClock
from daq.instruments.timing.repeats import RepeatWatch
from hardware_profiles.resources import Resource
from hardware_profiles.wiring import WiredInput, Wiring
from hardware_profiles.wiring.rules.daqmx import by_device, find_module, too_fast
from processing.arrays import Floats

_SHORTEST_WAIT, _LONGEST_WAIT = 0.01, 0.1  # s between reads
_OFF_RATE = 0.02
_THERMOCOUPLE_VOLTS = 0.078  # the range of NI's thermocouple modules, which holds every type
_RAIL = 0.999  # of the range. A converter that has run into its end gives a steady, plausible number.


class DaqmxDriver(SupervisedDriver[DaqmxSession]):
    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        super().__init__(wiring, clock, outlet)
        self._devices = by_device(wiring)
        inputs = [each for group in self._devices.values() for each in group]
        self._names = [each.name.lower() for each in inputs]
        self._columns = [inputs.index(each) for each in wiring.inputs]
        # The same after a restart, so that a server can be told to drop the old one; unlike any other bench's.
        mark = hashlib.sha256(repr([platform.node(), wiring.name, self._names]).encode()).hexdigest()[:12]
        self._plan = TaskPlan(
            f"heatload_{mark}",
            {device: list(map(self._plan_channel, group)) for device, group in self._devices.items()},
            1 / wiring.interval,
            high_speed=wiring.settings["timing"] == "high-speed",
            terminals=str(wiring.settings["terminals"]),
            wires=int(wiring.number("wires")),
        )
        planned = [each for group in self._plan.channels.values() for each in group]
        self._lowest, self._highest = np.array(
            [
                (each.low * _RAIL, each.high * _RAIL) if each.kind == "voltage" else (each.low, each.high)
                for each in planned
            ]
        ).T

    def _plan_channel(self, each: WiredInput) -> ChannelPlan:
        wiring, (low, high) = self.wiring, each.limits
        if each.measure.kind == "voltage":
            is_thermocouple = each.is_direct and each.sensor and not wiring.is_given("volts_range")
            high = _THERMOCOUPLE_VOLTS if is_thermocouple else wiring.number("volts_range")
            low = -high
        elif each.measure.kind == "resistance":
            low, high = 0.0, wiring.number("ohms_range")
            if each.is_direct and each.sensor and not wiring.is_given("ohms_range"):
                high = float(each.sensor.from_degC(each.sensor.range_degC[1]))
        return ChannelPlan(each.name, each.measure.kind, low, high, each.type)

    def make_connection(self, resource: Resource) -> DaqmxSession:
        return DaqmxSession(resource, self.wiring.link)

    async def start(self, link: DaqmxSession) -> None:
        self._session = link
        facts = await link.configure(self._plan)
        self.identity = ", ".join(f"{name}: {device['model']}" for name, device in facts["devices"].items())
        self._rate = facts["rate"]
        self._check(facts)
        self._skews = np.concatenate([self._skews_of(name, device) for name, device in facts["devices"].items()])
        self._watches = {name: RepeatWatch() for name in self._devices}
        await self._start_clock()

    def _check(self, facts: TaskFacts) -> None:
        for name, device in facts["devices"].items():
            module, inputs = find_module(device["model"]), len(self._devices[name])
            if module and (refusal := too_fast(name, module, inputs, self._rate, high_speed=device["high_speed"])):
                raise InstrumentError(refusal)
        if 0 < facts["fastest"] * 1.001 < self._rate:
            raise InstrumentError(f"Its modules convert at most {facts['fastest']:.4g} scans a second. Lower the rate.")
        is_off = abs(self._rate / self._plan.rate - 1) > _OFF_RATE
        off = f"Its clock cannot run at {self._plan.rate:g} Hz, and runs at {self._rate:.6g} Hz. State that rate."
        self.outlet.report("rate", off if is_off else None)
        made_up = ", ".join(name for name, device in facts["devices"].items() if device["is_simulated"])
        self.outlet.report("simulated", made_up and f"NI MAX only simulates {made_up}, so its readings are made up.")

    def _skews_of(self, name: str, device: DeviceFacts) -> Floats:
        """How long after a scan's start each of the device's inputs is converted."""
        conversion, module = device["conversion"], find_module(device["model"])
        if module and module.is_slow:
            conversion = 0.0 if module.is_simultaneous else module.conversion_time(high_speed=device["high_speed"])
        count = len(self._devices[name])
        return np.arange(count, dtype=np.float64) * min(conversion, 1 / self._rate / count)

    async def _start_clock(self) -> None:
        self.outlet.report("warning", await self._session.start())
        self._heard = self.clock.now()
        self._timing, self._count = InstrumentClock(self._heard, 1 / self._rate), 0
        self._was_open: list[str] = []
        self.outlet.expect_break()

    async def read(self) -> None:
        await asyncio.sleep(min(max(0.5 / self._rate, _SHORTEST_WAIT), _LONGEST_WAIT))
        began = self.clock.now()
        samples = await self._session.read()
        if samples["warning"]:
            self.outlet.report("warning", samples["warning"])
        if samples["overrun"]:
            self.outlet.overruns += 1
            self.outlet.last_error = (
                "Its samples were not fetched in time, and some are lost. Look for a busy host or link."
            )
            await self._start_clock()
        elif samples["values"].size:
            await self._put(samples["values"].T, samples["open"])
        elif began - self._heard > 2 / self._rate + self.wiring.link.timeout:
            raise NoReplyError("Its clock has stopped. Check the chassis's power and cable.")

    async def _put(self, scans: Floats, open_inputs: list[str]) -> None:
        self._heard = self.clock.now()
        first, self._count = self._count, self._count + len(scans)
        times = self._timing.to_host(np.arange(first, self._count) / self._rate, self._heard)
        if len(times) < len(scans):
            raise InstrumentError(f"It gives more samples than its rate of {self._rate:g} Hz allows.")
        if times[-1] > self._heard:  # No reading may leave with a stamp in the future.
            await asyncio.sleep(times[-1] - self._heard)
        self._watch_for_repeats(scans)
        scans = np.where(scans >= self._highest, OPEN, np.where(scans <= self._lowest, OUT_OF_RANGE, scans))
        # The flag comes without a time, and may have been raised by the first samples of the next read.
        for name in {*open_inputs, *self._was_open}:
            if name.lower() in self._names:
                scans[:, self._names.index(name.lower())] = OPEN
        self._was_open = open_inputs
        kept = slice(first == 0, None)  # The very first was converted before the clock started.
        stamps = times[kept, None] + self._skews[self._columns] if self._skews.any() else times[kept]
        self.outlet.put(stamps, scans[kept][:, self._columns])

    def _watch_for_repeats(self, scans: Floats) -> None:
        """For a slow module that is not among those known."""
        start = 0
        for name, watch in self._watches.items():
            watch.push(scans[:, start : (start := start + len(self._devices[name]))])
            trouble = None
            if watch.repeats:
                trouble = (
                    f"{name} gives each sample about {watch.repeats:g} times, so it converts more slowly than it is "
                    f"clocked. Lower the rate to {self._rate / watch.repeats:.3g} Hz."
                )
            self.outlet.report(f"repeats {name}", trouble)
