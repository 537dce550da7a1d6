"""A flash measurement on a live bench: wait for the lamp, record the rear face, and fit it."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daq.clock import Clock
from daq.measurements.buffer import ChannelBuffer
from daq.workers.worker import Worker
from hardware_profiles.schema.measurements import FlashSpec
from processing.arrays import Floats
from processing.errors import InputError
from processing.properties.flash.shot import FlashResult

_LOOK_EVERY = 0.25  # s
_LATENESS = 60.0  # s by which one instrument's readings may trail another's


class FlashProcedure:
    """It fires nothing: the operator or the lamp's own timer does."""

    sources: tuple[str, ...] = ()

    def __init__(self, spec: FlashSpec, clock: Clock, worker: Worker) -> None:
        self._spec, self._clock, self._worker = spec, clock, worker
        self.channels = (spec.channel, spec.lamp)

    async def run(self, buffer: ChannelBuffer, report: Callable[[str], None]) -> FlashResult:
        spec = self._spec
        buffer.keep(spec.lead + spec.duration + _LATENESS)
        report("Waiting for the lamp.")
        start, doubt = await self._next_pulse(buffer)
        self._worker.start_soon("processing.properties.flash.fit")
        report(f"Recording the rear face for {spec.duration:g} s.")
        await buffer.until(start + spec.duration)
        self._check_pulse(*buffer.series(spec.lamp, start, start + spec.duration), start)
        report("Fitting the curve.")
        time, signal = buffer.series(spec.channel, start - spec.lead, start + spec.duration)
        result = await self._worker.run(_fit, spec, time, signal, start, buffer.units[spec.channel])
        if doubt > 0.01 * result.half_time_s:
            note = (
                f"The pulse's start is known only to {doubt:.2g} s, which is {doubt / result.half_time_s:.0%} of the "
                "time to half the rise, and about as much of the diffusivity. Read the lamp's channel faster."
            )
            return replace(result, notes=(*result.notes, note))
        return result

    async def _next_pulse(self, buffer: ChannelBuffer) -> tuple[float, float]:
        """Midway between the last dark reading and the first lit one, and how far that may be off."""
        seen = waited = self._clock.now()
        while True:
            waited += _LOOK_EVERY
            await buffer.until(waited, timeout=None)
            time, lamp = buffer.series(self._spec.lamp, math.nextafter(seen, 0), math.inf)
            lit = lamp > self._spec.lamp_on
            if len(edges := np.flatnonzero(lit[1:] & ~lit[:-1])):
                dark, bright = time[edges[0] : edges[0] + 2].tolist()
                return (dark + bright) / 2, (bright - dark) / 2
            seen = float(time[-1]) if len(time) else seen

    def _check_pulse(self, time: Floats, lamp: Floats, start: float) -> None:
        if not len(time):
            raise InputError(f'"{self._spec.lamp}" was not read when the lamp came on. Check it, or read it faster.')
        last = np.flatnonzero(lamp > self._spec.lamp_on)[-1]
        shortest, longest = time[last] - time[0], np.append(time, math.inf)[last + 1] - (2 * start - time[0])
        if not 0.98 * shortest <= self._spec.pulse <= 1.02 * longest:
            raise InputError(
                f"The lamp was last lit {time[last] - start:.3g} s after it came on, and the pulse is given as "
                f"{self._spec.pulse:g} s. Mend `pulse` or `lamp_on`, and fire the lamp only once."
            )


def _fit(spec: FlashSpec, time: Floats, signal: Floats, start: float, unit: str) -> FlashResult:
    from processing.properties.flash.fit import fit_flash
    from processing.properties.flash.heat_capacity import with_flux

    fit = fit_flash(time, signal, *spec.build(), start=start)
    if unit != "degC":
        if spec.flux:
            raise InputError(f'The specific heat needs a temperature, and "{spec.channel}" gives {unit}.')
        return fit.result
    result = with_flux(fit, spec.density, spec.flux) if spec.density and spec.flux else fit.result
    return replace(result, temperature_degC=result.baseline_signal)
