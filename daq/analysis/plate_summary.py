"""A plate's load over a whole record: its map, and its beam."""

from collections.abc import Sequence

import numpy as np

from processing.bodies.plate import Plate
from processing.plates.beam import Sites, beam_over_time, in_millimetres, resolution_in_words
from processing.plates.map import BeamShape
from processing.series.blocks import HEAT_FLUX, UNCERTAINTY, Estimate


class PlateSummary:
    """Gathered as the rows go by. `tiles` are the names of the plate's sites, and last its own."""

    def __init__(self, plate: Plate, tiles: Sequence[str]) -> None:
        self.plate, self._tiles = plate, tuple(tiles)
        self._sums, self._weight = np.zeros((2, len(plate.positions))), 0.0
        self._at_peak = np.zeros_like(self._sums)

    def add(self, estimate: Estimate) -> None:
        if estimate.tiles != self._tiles:
            return
        rows = np.stack([estimate.fields[HEAT_FLUX], estimate.fields[UNCERTAINTY]], axis=1)
        rows = rows[np.isfinite(rows).all(axis=(1, 2))]
        if not len(rows):
            return
        # What the power has beyond its band, so that a long rest counts for nothing.
        weights = np.maximum(rows[:, 0, -1] - 2 * rows[:, 1, -1], 0)
        self._sums += np.tensordot(weights, rows[:, :, :-1], 1)
        self._weight += float(weights.sum())
        highest = rows[(rows[:, 0, :-1] - rows[:, 1, :-1]).max(axis=1).argmax(), :, :-1]
        self._at_peak = max(self._at_peak, highest, key=lambda row: float((row[0] - row[1]).max()))

    @property
    def averaged(self) -> Sites | None:
        """Each row counts by the plate's power in it. None if the plate was never heated."""
        return (self._sums[0] / self._weight, self._sums[1] / self._weight) if self._weight else None

    @property
    def beam(self) -> BeamShape | None:
        return self.averaged and beam_over_time(self.plate, self.averaged, (self._at_peak[0], self._at_peak[1]))

    def remarks(self) -> list[str]:
        if not (beam := self.beam):
            return []
        remarks = [f"The beam's peak is {beam.peak:.3g} W/m²."]
        if centre := in_millimetres(beam.centre):
            remarks.append(f"Its centre is at {centre}.")
        if widths := in_millimetres(beam.widths):
            remarks.append(f"Its width at half maximum is {widths}.")
        if not beam.is_resolved:
            warning = "The beam is too narrow for the plate's sensors, so it is narrower and higher than it seems."
            remarks.append(f"{warning} {resolution_in_words(self.plate)}")
        return remarks
