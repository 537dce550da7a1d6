"""Keeps copies of the results at each knot, where the filter goes on improving them, and reads a row from those."""

import math
from typing import Any, NamedTuple

from processing.arrays import Floats, Integers
from processing.constants import HOTTEST_READING_DEGC, ZERO_CELSIUS
from processing.estimators import tuning
from processing.estimators.compiled import inner
from processing.estimators.filter.kalman import Gaussian, assign, clear
from processing.estimators.tracking.design import ENERGY_COPY, FACE_COPY, FLUX_COPY, FilterDesign, StateLayout
from processing.series.quality import Quality

_UNKNOWN, _SETTLING = Quality.UNKNOWN.value, Quality.SETTLING.value


class FilterResults(NamedTuple):
    """Each is (rows, tiles)."""

    flux: Floats
    band: Floats  # the filter's own, at 95%
    face: Floats
    energy: Floats


@inner
def copy_results(
    layout: StateLayout,
    belief: Gaussian,
    knots: Integers,
    status: Any,
    h: Floats,
    face_bias: float,
    row: int,
    back: float,
) -> None:
    """`knots` is the ring of the rows that the copies are of. `h` must select the face's temperature.

    Until the row of the next knot comes, the newest copies follow the present. The flux is taken from `back` seconds
    before, so that where it comes in steps, its copy is the mean over the row.
    """
    newest = knots[status.newest % layout.knots]
    is_final = newest % layout.stride == 0 or newest <= status.first_row
    if status.newest < 0 or (is_final and status.newest - status.oldest < layout.knots - 2):
        status.newest += 1
    knots[status.newest % layout.knots], first = row, _copies(layout, status.newest)
    assign(belief, first + FACE_COPY, h, face_bias)
    for state, copy in ((layout.flux, FLUX_COPY), (layout.energy, ENERGY_COPY)):
        clear(h)
        h[state], h[layout.slope] = 1.0, -back if state == layout.flux else 0.0
        assign(belief, first + copy, h, 0.0)


@inner
def give_row(
    design: FilterDesign,
    belief: Gaussian,
    knots: Integers,
    status: Any,
    results: FilterResults,
    row: int,
    tile: int,
    flags: int,
) -> int:
    """Write the next row that is due, from the knots on each side of it, and give the flags that it earns."""
    layout, mean, number = design.layout, belief.mean, status.given
    since_start = number >= status.first_row
    while status.oldest < status.newest and knots[(status.oldest + 1) % layout.knots] <= number:
        status.oldest += 1
    before, after = status.oldest, min(status.oldest + 1, status.newest)
    start, end = knots[before % layout.knots], knots[after % layout.knots]
    if start < status.first_row <= end:
        after = before  # The knot after it is of a later start.
    share = max(number - start, 0) / max(end - start, 1)

    a, b = _copies(layout, before), _copies(layout, after)
    first = _flux_at(layout, mean, knots, status, before, design.ramps.suddenness)
    second = _flux_at(layout, mean, knots, status, after, design.ramps.suddenness)
    flux = results.flux[row, tile] = first + share * (second - first)
    face = results.face[row, tile] = mean[a + FACE_COPY] + share * (mean[b + FACE_COPY] - mean[a + FACE_COPY])
    energy = results.energy[row, tile] = mean[a + ENERGY_COPY] + share * (mean[b + ENERGY_COPY] - mean[a + ENERGY_COPY])
    variance = belief.variance[(b if share > 0.5 else a) + FLUX_COPY]

    if not (-ZERO_CELSIUS < face < 2 * HOTTEST_READING_DEGC and variance >= 0):
        if since_start:
            status.running = status.known = False  # No tile could be so, and the filter starts again.
        return _UNKNOWN
    status.energy, status.peak = energy, max(status.peak, abs(flux))
    assessed = status.taken - status.first_row > design.assessment
    age = (number - status.first_row) * design.interval
    if since_start and assessed:
        settled = tuning.COVERAGE_FACTOR**2 * variance < (tuning.SETTLED * status.peak) ** 2
        status.settling &= not (settled or age > design.memory)
    settling = since_start and status.settling

    status.recent = max(abs(flux), status.recent * design.memory / (design.memory + design.interval))
    model = tuning.LEAST_ERROR * status.recent
    timing = tuning.TIMING * max(abs(second - first) / max(end - start, 1), abs(flux - status.flux)) * layout.stride
    # Until the past has been assessed, the variance leaves it out, and all of the flux may be its doing.
    past = abs(flux) if flags & _SETTLING or (settling and not assessed) else 0.0
    # The heat that a gap hid is still being revised. That moves the flux, and a shot would take it for its own.
    is_revised = since_start and status.hid_load and age < status.unseen
    past = max(past, tuning.SETTLED * abs(flux) * is_revised)
    # Until the noise has been learnt on its longer scales, a slight sway may be hum.
    is_early = number * design.interval < tuning.EARLY * design.response
    if is_early and abs(status.smoothed - status.start_degC) < tuning.LARGEST_SWAY / 2:
        past = max(past, min(abs(flux), tuning.EARLY_HUM * math.sqrt(status.noise) / design.gain))
    band = results.band[row, tile] = math.sqrt(tuning.COVERAGE_FACTOR**2 * variance + model**2 + timing**2 + past**2)
    status.flux = flux
    # A load that begins in the opening rows is followed only after them, and then overshoots.
    rows = number - status.first_row
    status.is_behind |= 0 <= rows <= design.opening + layout.stride and abs(flux) > tuning.MOVED * band
    pace = layout.stride if layout.stride < design.opening else 1  # An opening within one knot hides next to nothing.
    is_catching_up = status.is_behind and 0 <= rows < tuning.CATCHING_UP * design.opening * pace
    return _SETTLING if settling or is_revised or is_catching_up else 0


@inner
def _flux_at(layout: StateLayout, mean: Floats, knots: Integers, status: Any, knot: int, suddenness: float) -> float:
    """The flux at a knot, held between its means over the two spans that meet there.

    A line through the knots can match an edge that is sharper than itself only by overshooting at one of them. This
    takes that off, and changes nothing where the flux rises or falls. A step has no need of it. It is the mean over the
    span before the knot, so on a slope it is carried on by half a span, at the gentler of the two slopes beside it.
    """
    flux = mean[_copies(layout, knot) + FLUX_COPY]
    if not 0 < knot < status.newest or knots[knot % layout.knots] <= status.first_row:
        return float(flux)
    earlier = (flux + mean[_copies(layout, knot - 1) + FLUX_COPY]) / 2
    later = (flux + mean[_copies(layout, knot + 1) + FLUX_COPY]) / 2
    held = min(max(flux, min(earlier, later)), max(earlier, later))
    is_single = knots[knot % layout.knots] - knots[(knot - 1) % layout.knots] == 1
    onward = min(max(later - flux, min(flux - earlier, 0.0)), max(flux - earlier, 0.0)) * is_single
    return float(held + suddenness * (flux + onward - held))


@inner
def _copies(layout: StateLayout, knot: int) -> int:
    return layout.active + 3 * (knot % layout.knots)
