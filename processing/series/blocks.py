"""The two shapes in which data moves: blocks of readings and blocks of estimates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from processing.arrays import Flags, Floats, Mask
from processing.series.quality import Quality

# The fields of an estimate, under the names that every output gives them.
HEAT_FLUX = "heat_flux_W_m2"  # net, positive into the face
UNCERTAINTY = "uncertainty_W_m2"  # half-width at 95%
SURFACE_TEMPERATURE = "surface_temperature_degC"
ENERGY = "energy_J_m2"  # net, since the estimator started
INCIDENT_FLUX = "incident_flux_W_m2"
INCIDENT_UNCERTAINTY = "incident_uncertainty_W_m2"
HEAT_TRANSFER = "heat_transfer_W_m2_K"  # the flux over the fluid's temperature less the face's
HEAT_TRANSFER_UNCERTAINTY = "heat_transfer_uncertainty_W_m2_K"
POWER = "power_W"  # on a plate's whole face


@dataclass(frozen=True, slots=True)
class Block:
    """Readings of several channels at shared, strictly rising times.

    A value is NaN exactly where its quality says that there is none. Arrays are shared, so nobody writes to them.
    """

    source: str  # the instrument or log
    channels: tuple[str, ...]
    units: tuple[str, ...]  # "degC", "V", "ohm", "A", another SI unit, or "" for a pure number
    time: Floats  # (rows,) seconds; Unix time on a live bench
    values: Floats  # (rows, channels)
    quality: Flags  # (rows, channels)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Mask) -> Self:
        return replace(self, time=self.time[rows], values=self.values[rows], quality=self.quality[rows])

    def gap_at(self, time: float) -> Self:
        """A row with no values, which is how a break in the data is marked."""
        values = np.full((1, len(self.channels)), np.nan)
        quality = np.full(values.shape, Quality.MISSING, np.uint8)
        return replace(self, time=np.array([time]), values=values, quality=quality)

    @classmethod
    def join(cls, blocks: Sequence[Self]) -> Self:
        """Consecutive blocks of one source, as one."""
        return replace(
            blocks[0],
            time=np.concatenate([block.time for block in blocks]),
            values=np.concatenate([block.values for block in blocks]),
            quality=np.concatenate([block.quality for block in blocks]),
        )


class Finding(NamedTuple):
    """Something electrical that an estimator has found in a sensor's readings, and what it does about it."""

    tile: int
    sensor: int
    kind: str  # one word, which stays the same while the figures change
    words: str  # such as "0.3 K of hum at 50 Hz, removed"


@dataclass(frozen=True, slots=True)
class Estimate:
    """Results for several tiles, stamped with the times that they describe."""

    tiles: tuple[str, ...]
    time: Floats  # (rows,)
    fields: Mapping[str, Floats]  # each (rows, tiles), in output order; always HEAT_FLUX first, and ENERGY
    quality: Flags  # (rows, tiles)
    suspects: Mask  # (rows, tiles, sensors): which sensors disagree with the model
    findings: tuple[Finding, ...] = ()  # as they stood at the last row

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: slice | Mask) -> Self:
        fields = {name: values[rows] for name, values in self.fields.items()}
        return replace(
            self, time=self.time[rows], fields=fields, quality=self.quality[rows], suspects=self.suspects[rows]
        )

    def gap_at(self, time: float) -> Self:
        """As for a block."""
        fields = {name: np.full((1, len(self.tiles)), np.nan) for name in self.fields}
        quality = np.full((1, len(self.tiles)), Quality.MISSING, np.uint8)
        suspects = np.zeros((1, *self.suspects.shape[1:]), bool)
        return replace(self, time=np.array([time]), fields=fields, quality=quality, suspects=suspects)

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Consecutive estimates of the same tiles, as one."""
        return replace(
            parts[0],
            time=np.concatenate([part.time for part in parts]),
            fields={name: np.concatenate([part.fields[name] for part in parts]) for name in parts[0].fields},
            quality=np.concatenate([part.quality for part in parts]),
            suspects=np.concatenate([part.suspects for part in parts]),
            findings=tuple({each[:3]: each for part in parts for each in part.findings}.values()),
        )
