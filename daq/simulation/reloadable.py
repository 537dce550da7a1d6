"""A simulated bench whose file is changed while it runs."""

from collections.abc import Sequence

import numpy as np

from daq.clock import CorrectedClock
from daq.simulation.calculated import FormulaInputs
from daq.simulation.rigs import RigPhysics
from daq.simulation.world.beams import BeamStart
from daq.simulation.world.physics import World
from hardware_profiles.schema.bench import Bench
from processing.arrays import Floats
from processing.conduction.loads import Load


class CorrectedWorld(World):
    """Instruments read it by the steady clock. Beams are fired, and the truth is asked for, by the corrected one."""

    def __init__(self, bench: Bench, clock: CorrectedClock) -> None:
        super().__init__(bench, clock.steady.now())
        self._clock = clock

    def fire(
        self, beam: str, time: float, peak: float | None = None, duration: float | None = None, load: Load | None = None
    ) -> BeamStart:
        fired = super().fire(beam, time - self._clock.correction, peak, duration, load)
        return fired._replace(time=fired.time + self._clock.correction)

    def true_flux(self, tile: str, times: Floats) -> Floats:
        """NaN before the last step of the clock."""
        steady = np.asarray(times, float) - self._clock.correction
        is_known = (steady >= self._clock.corrected_at) & (steady <= self._clock.steady.now())
        flux = np.full(len(steady), np.nan)
        flux[is_known] = super().true_flux(tile, steady[is_known])
        return flux


class SimulatedPart:
    """The bodies of one bench file. Building them takes long."""

    def __init__(self, bench: Bench, clock: CorrectedClock) -> None:
        self.bench, self.world = bench, CorrectedWorld(bench, clock)
        self.physics = FormulaInputs(bench, RigPhysics(bench, self.world, clock.steady))


class ReloadableWorld:
    """As on a real bench, editing the file changes no body: a channel goes on feeling what it felt.

    Only a channel that is new, or that now measures something else, gets a body from the new file.
    """

    def __init__(self, bench: Bench, clock: CorrectedClock) -> None:
        self._clock, first = clock, SimulatedPart(bench, clock)
        self.beams = first.world.beams
        self._part_of = dict.fromkeys(bench.channels, first)
        self._parts = [first]
        self._bodies = {name: (first, name) for name in bench.tiles}

    def part_for(self, bench: Bench) -> SimulatedPart | None:
        """What `change` needs, if anything. It is for a thread."""
        if not self._new_channels(bench):
            return None
        # Only the first part's beam comes unasked, since two rounds would leave no pause between them.
        waiting = bench.simulation.model_copy(update={"cycle": False})
        return SimulatedPart(bench.model_copy(update={"simulation": waiting}), self._clock)

    def change(self, bench: Bench, part: SimulatedPart | None) -> None:
        if part:
            self._part_of |= dict.fromkeys(self._new_channels(bench), part)
        self._part_of = {name: self._part_of[name] for name in bench.channels}
        self._parts = list(dict.fromkeys(self._part_of.values()))
        buried = {
            (channel, bool(tile.own_channels)): (each, name)
            for each in self._parts
            for name, tile in reversed(each.bench.tiles.items())
            for channel in tile.own_channels or tile.channels
            if self._part_of.get(channel) is each
        }
        # A plate's mean has no sensor of its own, and is known by those of its sites.
        keys = {
            n: ((tile.own_channels or tile.channels)[0], bool(tile.own_channels)) for n, tile in bench.tiles.items()
        }
        self._bodies = {name: buried[key] for name, key in keys.items() if key in buried}

    def read(self, channels: Sequence[str], times: Floats) -> Floats:
        if len(self._parts) == 1:
            return self._parts[0].physics.read(channels, times)
        values = np.empty((len(times), len(channels)))
        for part in self._parts:
            if columns := [column for column, name in enumerate(channels) if self._part_of[name] is part]:
                values[:, columns] = part.physics.read([channels[column] for column in columns], times)
        return values

    def drive(self, instrument: str, amperes: float, time: float) -> None:
        for part in self._parts:
            part.physics.drive(instrument, amperes, time)

    def fire(
        self, beam: str, time: float, peak: float | None = None, duration: float | None = None, load: Load | None = None
    ) -> BeamStart:
        first, *later = self._parts
        fired = first.world.fire(beam, time, peak, duration, load)
        for part in later:
            part.world.fire(beam, fired.time, peak, fired.duration_s, load)
        return fired

    def true_flux(self, tile: str, times: Floats) -> Floats:
        """NaN for a tile whose first sensor is buried in no body."""
        if tile not in self._bodies:
            return np.full(len(times), np.nan)
        part, name = self._bodies[tile]
        return part.world.true_flux(name, times)

    def _new_channels(self, bench: Bench) -> list[str]:
        def is_new(name: str) -> bool:
            if name not in self._part_of:
                return True
            old = self._part_of[name].bench
            return (old.stated_unit(name) or "degC") != (bench.stated_unit(name) or "degC")

        return list(filter(is_new, bench.channels))
