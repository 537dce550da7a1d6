"""The flux all over a plate's face, from that above its sensors."""

import math
from typing import NamedTuple

import numpy as np

from processing.arrays import Floats
from processing.bodies.plate import Pair, Plate
from processing.plates.kriging import COVERAGE_FACTOR, Kriging
from processing.plates.narrowness import CLEAR, Narrowness
from processing.plates.resolution import narrowest_beam, pitch

_STEPS_A_PITCH = 8  # of the grid on which a beam is measured, which puts its peak within 0.5%
_MOST_STEPS = 128  # along a side


class BeamShape(NamedTuple):
    """Where a beam lies on a plate, and how wide and high it is."""

    centre: Pair  # m from the plate's centre; NaN along a side where it is not known
    widths: Pair  # m, at half maximum; NaN too where the plate's edge cuts it off
    peak: float  # W/m²
    is_resolved: bool  # If not, the beam is narrower and its peak higher than they seem.


class FluxMap:
    """`flux` and `band` are those of the sites above the sensors, in one row or as a mean over several."""

    def __init__(self, plate: Plate) -> None:
        self._size, self._pitch = np.array(plate.size), pitch(plate)
        self._kriging = Kriging(plate, level_at_edges=False)
        self._narrowness = Narrowness(plate, self._kriging)
        self.narrowest_beam = narrowest_beam(plate)
        self._last_grid: tuple[bytes, Floats, Floats, Floats] | None = None

    def on_grid(self, flux: Floats, band: Floats, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The (y, x) flux, and its half-width at 95%, which includes the detail that is lost between the sensors."""
        flux, band = self._complete(flux, band)
        weights, errors, nearby = self._grid(np.asarray(x, float), np.asarray(y, float))
        lost = COVERAGE_FACTOR * errors * np.sqrt(nearby @ self._kriging.roughness(flux) ** 2)
        return weights @ flux, np.hypot(np.sqrt(np.maximum(weights**2 @ band**2, nearby @ band**2)), lost)

    def beam(self, flux: Floats, band: Floats) -> BeamShape | None:
        """The strongest spot's figures, or None if no flux stands out of its band."""
        flux, band = self._complete(flux, band)
        if not (flux > band).any():
            return None
        counts = np.clip(_STEPS_A_PITCH * self._size / self._pitch, 0, _MOST_STEPS).astype(int) + 1
        x, y = (np.linspace(-side / 2, side / 2, count) for side, count in zip(self._size, counts, strict=True))
        grid = self._grid(x, y)[0] @ flux
        row, column = np.unravel_index(grid.argmax(), grid.shape)
        (x0, width_x), (y0, width_y) = _outline(x, grid[row]), _outline(y, grid[:, column])
        # Near a narrow beam the band is wide for that very reason, so the noise is taken from far off.
        noise = np.full(len(band), band.min())
        is_rough = (self._narrowness.excess(flux, noise) > 0).any()
        seems_narrow = np.less((width_x, width_y), self.narrowest_beam).any()
        is_resolved = flux.max() < CLEAR * noise[0] or not (is_rough or seems_narrow)
        return BeamShape((x0, y0), (width_x, width_y), float(grid[row, column]), bool(is_resolved))

    def _complete(self, flux: Floats, band: Floats) -> tuple[Floats, Floats]:
        filled, band = self._kriging.filled_with_band(np.array([flux], float), np.array([band], float))
        return filled[0], band[0]

    def _grid(self, x: Floats, y: Floats) -> tuple[Floats, Floats, Floats]:
        """The weights, their errors and those of a local mean. The same grid is mostly asked for again."""
        key, last = x.tobytes() + b"|" + y.tobytes(), self._last_grid
        if not last or last[0] != key:
            nearby = self._kriging.nearby(np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2))
            last = self._last_grid = key, *self._kriging.on_grid(x, y), nearby.reshape(len(y), len(x), -1)
        return last[1:]


def _outline(places: Floats, flux: Floats) -> Pair:
    """The middle and the width of a profile's highest hump, at half its height."""
    top = int(flux.argmax())
    below = np.flatnonzero(flux < flux[top] / 2)
    edges = [
        float(np.interp(flux[top] / 2, flux[[outside, outside + inward]], places[[outside, outside + inward]]))
        for outsides, inward in ((below[below < top][-1:], 1), (below[below > top][:1], -1))
        for outside in outsides
    ]
    if len(edges) == 2:
        return (edges[0] + edges[1]) / 2, edges[1] - edges[0]
    return float(places[top]) if edges else math.nan, math.nan
