"""Finds shots on a plate, all of whose tiles share each one. No I/O and no clock."""

from dataclasses import replace

import numpy as np

from daq.feed.shot import EndedBy
from daq.shots.finding.detector import FluxDetector
from daq.shots.finding.edges import Edge
from hardware_profiles.schema.outputs.shots import ShotsSpec
from processing.arrays import Mask
from processing.bodies.tile import Tile
from processing.series.blocks import HEAT_FLUX, Estimate


class PlateDetector(FluxDetector):
    """Watches the plate's mean, which is the last of its tiles.

    A moving beam leaves each site quiet in turn, and a sensor's offset looks like a steady load on its site. Neither
    shows in the mean. A threshold that the user gave is a flux anywhere, so it applies to the strongest site.
    """

    def __init__(self, spec: ShotsSpec, tile: Tile, first: Estimate, delay: float, interval: float) -> None:
        self._spec, self._tiles = spec, first.tiles
        super().__init__(spec, tile, self._watched(first), delay, interval)

    def push(self, estimate: Estimate) -> list[Edge]:
        return self._for_all(super().push(self._watched(estimate)))

    def stop(self, why: EndedBy) -> list[Edge]:
        return self._for_all(super().stop(why))

    def keep(self, tiles: Mask) -> list[Edge]:
        return self._for_all(super().keep(tiles[-1:]))

    def _for_all(self, edges: list[Edge]) -> list[Edge]:
        return [edge._replace(tiles=self._tiles) for edge in edges]

    def _watched(self, estimate: Estimate) -> Estimate:
        columns = np.full((len(estimate), 1), -1)
        if self._spec.threshold:
            flux = np.nan_to_num(estimate.fields[HEAT_FLUX])
            strength = {"heating": flux, "cooling": -flux, "either": np.abs(flux)}[self._spec.sign]
            columns = strength.argmax(axis=1, keepdims=True)
        return replace(
            estimate,
            tiles=estimate.tiles[-1:],
            fields={name: np.take_along_axis(values, columns, 1) for name, values in estimate.fields.items()},
            quality=np.take_along_axis(estimate.quality, columns, 1),
            suspects=estimate.suspects[:, -1:],
            findings=(),
        )
