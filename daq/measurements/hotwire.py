"""A hot-wire measurement on a live bench: heat both wires, balance their junctions, and read the emissivity."""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from importlib import import_module

import numpy as np

from daq.clock import Clock
from daq.measurements.buffer import ChannelBuffer
from daq.workers.worker import Worker
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.measurements import HotWireSpec
from processing.errors import InputError
from processing.properties.hotwire.rig import HotWireResult, WireReading

SetCurrent = Callable[[str, float], Awaitable[None]]

_PROBE = 1 / 3  # of the current: enough for a clean reading, and little enough to extrapolate to none
_MOST_TRIMS = 6
_CURRENT_TOLERANCE = 0.02
_FEWEST_READINGS = 2
_READING_TIMEOUT = 5.0  # s without a reading at the current that was set


def _load_solver() -> None:
    import_module("processing.properties.hotwire.pair")


class HotWireProcedure:
    def __init__(self, spec: HotWireSpec, bench: Bench, clock: Clock, set_current: SetCurrent, worker: Worker) -> None:
        self._spec, self._clock, self._set_current, self._worker = spec, clock, set_current, worker
        self._rigs = spec.rigs()
        self._resistances, self._currents = (
            bench.channels_on(spec.sources, "resistance"),
            bench.channels_on(spec.sources, "current"),
        )
        self.sources: tuple[str, ...] = spec.sources
        self.channels = (*self._resistances, *self._currents)

    async def run(self, buffer: ChannelBuffer, report: Callable[[str], None]) -> HotWireResult:
        buffer.keep(3 * (self._spec.window + _READING_TIMEOUT) + 60)
        # SciPy takes a while to load, and no current should flow while it does.
        await self._worker.run(_load_solver)
        await asyncio.to_thread(_load_solver)
        try:
            async with asyncio.timeout(self._spec.timeout):
                return await self._measure(buffer, report)
        except TimeoutError:
            raise InputError(
                f"The wires were not steady and balanced within {self._spec.timeout:g} s. Check the source meters "
                "and the ambient, or allow more with `steadiness`, `window` or `timeout`."
            ) from None
        except ConnectionError as error:
            raise InputError(f"A source meter's link is down: {error}") from None
        finally:
            await self._switch_off()

    async def _measure(self, buffer: ChannelBuffer, report: Callable[[str], None]) -> HotWireResult:
        from processing.properties.hotwire import pair

        spec = self._spec
        report("Waiting for the source meters.")
        await buffer.until(self._clock.now(), timeout=None)
        report("Reading the wires at a small current.")
        cool = await self._steady(buffer, [spec.current * _PROBE] * 2)
        report("Heating the wires until they are steady.")
        currents = [spec.current] * 2
        hot = await self._steady(buffer, currents)
        rigs = await self._worker.run(pair.rigs_at_true_ambient, self._rigs, hot, cool)
        trims = 0
        while (imbalance := await self._worker.run(pair.imbalance, rigs, hot)) > spec.balance:
            if (trims := trims + 1) > _MOST_TRIMS:
                raise InputError(
                    f"After {_MOST_TRIMS} trims the junctions still differ by {imbalance:.3g} K. "
                    "Check that the ambient is steady, or allow more with `balance`."
                )
            report(f"Trimming the currents: the junctions differ by {imbalance:.3g} K.")
            factors = await self._worker.run(pair.trim, rigs, hot)
            currents = [current * factor for current, factor in zip(currents, factors, strict=True)]
            hot = await self._steady(buffer, currents)
        await self._switch_off()
        report("Solving for the emissivity.")
        return await self._worker.run(pair.measure_pair, rigs, hot)

    async def _steady(self, buffer: ChannelBuffer, currents: Sequence[float]) -> list[WireReading]:
        """Set the currents, and give the readings of the third window in a row that agrees with the others."""
        for source, current in zip(self.sources, currents, strict=True):
            await self._set_current(source, current)
        recent: deque[list[float]] = deque(maxlen=3)
        start = end = self._clock.now()
        while True:
            end += self._spec.window / 4  # An overheating wire should not wait for a whole window.
            await buffer.until(end)
            found = [self._read(buffer, wire, current, start, end) for wire, current in enumerate(currents)]
            readings = [reading for reading in found if reading]
            if len(readings) < 2 or end - start < 0.99 * self._spec.window:
                continue
            recent.append([rig.wire.mean_degC(read.resistance) for rig, read in zip(self._rigs, readings, strict=True)])
            if len(recent) == recent.maxlen and np.ptp(recent, axis=0).max() <= self._spec.steadiness:
                return readings
            start = end

    def _read(self, buffer: ChannelBuffer, wire: int, commanded: float, start: float, end: float) -> WireReading | None:
        """A wire's mean over a window, or None if it has too few readings yet."""
        source, rig = self.sources[wire], self._rigs[wire]
        resistance = buffer.series(self._resistances[wire], start, end)[1]
        current = np.abs(buffer.series(self._currents[wire], start, end)[1])
        if (
            len(resistance)
            and (rise := rig.wire.mean_degC(resistance.max()) - rig.ambient_degC) > self._spec.rise_limit
        ):
            raise InputError(
                f'The wire on "{source}" reads {rise:.0f} K above the ambient, which is over `rise_limit`. '
                "Lower the current, and check the wire, its R₀ and its β."
            )
        current = current[np.abs(current / commanded - 1) < _CURRENT_TOLERANCE]
        if min(len(resistance), len(current)) >= _FEWEST_READINGS:
            return WireReading(float(current.mean()), float(resistance.mean()))
        if end - start > self._spec.window + _READING_TIMEOUT:
            raise InputError(
                f'"{source}" gives no readings at the {commanded * 1e3:.4g} mA that was set. '
                "Check that the wire is whole, the source's voltage limit, and its link."
            )
        return None

    async def _switch_off(self) -> None:
        """One source's fault does not keep the other on, and a cancellation waits its turn."""
        off = asyncio.gather(*(self._set_current(source, 0.0) for source in self.sources), return_exceptions=True)
        try:
            await asyncio.shield(off)
        except asyncio.CancelledError:
            await asyncio.shield(off)
            raise
