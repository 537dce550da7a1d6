"""The flux that each of a plate's sensors shows if it is taken as a tile of its own."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.estimators import tuning
from processing.estimators.interface import Settings
from processing.estimators.model.response import default_delay
from processing.estimators.tracking.estimator import ModelEstimator
from processing.series.blocks import Estimate


class ApparentEstimator:
    """Sensors that are nearly alike share a filter, which takes them to be at one depth: the `assumed_depths`."""

    def __init__(self, tile: Tile, settings: Settings, names: tuple[str, ...], interval: float) -> None:
        self._names, self._groups = names, _alike(tile)
        self.assumed_depths = np.empty(len(names))
        tiles = []
        for group in self._groups:
            self.assumed_depths[group] = depth = float(np.median([tile.sensors[index].depth for index in group]))
            tiles.append(replace(tile, sensors=(replace(tile.sensors[group[0]], depth=depth, offset=0.0),)))
        # A column that lags would put its neighbours off too, so all wait for the slowest.
        delay = max(default_delay(each, interval) for each in tiles) if settings.delay is None else settings.delay
        self._estimators = [
            ModelEstimator(each, Settings(settings.method, delay), tuple(names[index] for index in group), interval)
            for each, group in zip(tiles, self._groups, strict=True)
        ]
        self._ahead: list[list[Estimate]] = [[] for _ in tiles]  # rows that wait for the other groups
        self.delay = self._estimators[0].delay

    def push(self, time: Floats, degC: Floats, ambient: Floats | None) -> Estimate:
        """`degC` is (rows, sensors), and `ambient` (rows, 1, measured)."""
        return self._joined(
            [
                estimator.push(time, degC[:, group, None], None if ambient is None else ambient.repeat(len(group), 1))
                for estimator, group in zip(self._estimators, self._groups, strict=True)
            ]
        )

    def finish(self) -> Estimate:
        return self._joined([estimator.finish() for estimator in self._estimators])

    def _joined(self, new: list[Estimate]) -> Estimate:
        parts = [Estimate.join([*ahead, part]) if ahead else part for ahead, part in zip(self._ahead, new, strict=True)]
        due, order = min(map(len, parts)), np.argsort(np.concatenate(self._groups))
        self._ahead = [[part[due:]] if len(part) > due else [] for part in parts]

        def side_by_side(arrays: list[np.ndarray]) -> np.ndarray:
            return np.concatenate([array[:due] for array in arrays], axis=1)[:, order]

        return Estimate(
            self._names,
            parts[0].time[:due],
            {name: side_by_side([part.fields[name] for part in parts]) for name in parts[0].fields},
            side_by_side([part.quality for part in parts]),
            side_by_side([part.suspects for part in parts]),
            tuple(
                finding._replace(tile=group[finding.tile])
                for part, group in zip(new, self._groups, strict=True)
                for finding in part.findings
            ),
        )


def _alike(tile: Tile) -> list[list[int]]:
    """The sensors in groups, whose depths are close and in one layer, and of which all else is the same."""
    joints = np.cumsum([layer.thickness for layer in tile.layers])
    groups: dict[object, list[int]] = defaultdict(list)
    shallowest = -math.inf
    for index in sorted(range(len(tile.sensors)), key=lambda index: tile.sensors[index].depth):
        sensor = tile.sensors[index]
        if sensor.depth > tuning.DEPTH_CLASS * shallowest:
            shallowest = sensor.depth
        layer = int(np.searchsorted(joints, sensor.depth * (1 - 1e-9)))
        groups[layer, replace(sensor, depth=shallowest, offset=0.0)].append(index)
    return list(groups.values())
