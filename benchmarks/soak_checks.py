"""Holds the soak's recording against what the simulators know. All times here are with the clock's steps taken out."""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from daq.feed.shot import Shot
from daq.pipeline.pipeline import Pipeline
from daq.recording.reading.reader import RecordingReader
from daq.simulation.world import World
from processing.arrays import Floats, Mask
from processing.estimators.interface import Method
from processing.series.blocks import HEAT_FLUX, UNCERTAINTY
from processing.series.quality import Quality

Truth = Callable[[Floats], Floats]

_WRONG_FLUX = 0.1  # of the peak; a row is wrong if it is beyond both this and twice its band
_WRONG_ENERGY = 0.05  # of a shot's; it is wrong if it is beyond both this and twice its uncertainty
_DARK_S = 1.0  # A row is between beams if there is no load for this long on both sides.
_BLUR_S, _BLUR_STEPS = 0.06, 2  # by which a sharp edge may be shifted: the estimator's delay and the stamps' jitter
_SEEN_S = 0.1  # A beam must be in a shot if it has results for this long, and three or more, at over half the peak.
_MOST_LISTED = 10


def corrections(recording: RecordingReader) -> dict[int, float]:
    runs = recording.runs()
    return dict(zip((run.id for run in runs), accumulate(run.clock_step for run in runs), strict=True))


def is_accounted_for(recording: RecordingReader, health: dict[str, Any], samples: list[int]) -> bool:
    """Up to the moment of `health`, each time slot holds a recorded reading or was counted as lost.

    `samples` were read in all. They are counted in silence, since health's time and counts can be some slots apart.
    """
    read: dict[str, list[Floats]] = defaultdict(list)
    for run, correction in corrections(recording).items():
        for block in recording.raw(run):
            read[block.source].append(block.time[~np.isnan(block.values).all(axis=1)] - correction)
    runs, now, is_whole = recording.runs(), health["time"] - health["clock_correction_s"], True
    print(f"steps of the clock that were taken up: {len(runs) - 1}")
    for source, counts, taken in zip(runs[0].sources, health["instruments"], samples, strict=True):
        recorded = np.concatenate(read[source.name])
        times = recorded[recorded <= now - counts["last_sample_age_s"] + source.interval / 2]
        slots = round((times[-1] - times[0]) / source.interval) + 1
        left_over = slots - len(times) - counts["lost"]
        print(
            f"{source.name}: {slots} slots; {taken} read, {len(recorded)} recorded, {counts['lost']} counted "
            f"as lost, {left_over:+d} left over; {counts['reconnects']} reconnects"
        )
        # Each gap is counted to the nearest slot, and there are at most a few hundred.
        is_whole &= len(recorded) == taken and abs(left_over) <= min(300, 5 + slots / 500)
    return is_whole and health["recording"]["rows_lost"] == health["skipped"] == health["mqtt"]["dropped"] == 0


def are_results_right(recording: RecordingReader, world: World) -> bool:
    bench, shifts = (first := recording.runs()[0]).bench(), corrections(recording)
    pipeline = Pipeline(bench, first.sources, Method.KALMAN)
    is_right = True
    for tile, interval in pipeline.intervals.items():
        parts = {run: recording.tiles([tile], run=run)[tile] for run in shifts}
        parts = {run: series for run, series in parts.items() if len(series)}
        time = np.concatenate([series.time - shifts[run] for run, series in parts.items()])
        flux, band = (np.concatenate([part.fields[key] for part in parts.values()]) for key in (HEAT_FLUX, UNCERTAINTY))
        quality = np.concatenate([series.quality for series in parts.values()])
        truth, blur = partial(world.true_flux, tile), _BLUR_S + _BLUR_STEPS * interval
        shots = [
            shot.model_copy(update={"start": shot.start - shifts[shot.run], "end": (shot.end or 0) - shifts[shot.run]})
            for shot in recording.shots(tile=tile)
        ]
        print(f"tile {tile}: {np.count_nonzero(quality & Quality.SUSPECT)} rows suspect")
        is_right &= _are_rows_right(time, flux, band, quality == 0, truth, blur)
        is_right &= _is_each_beam_listed(shots, time[~np.isnan(flux)], truth, interval)
        is_right &= _are_shots_right(shots, time, quality == 0, truth, blur, pipeline.delays[tile] + interval)
    return is_right


def _range_near(truth: Truth, time: Floats, reach: float) -> tuple[Floats, Floats]:
    lowest, highest = np.full(len(time), np.inf), np.full(len(time), -np.inf)
    for shift in np.linspace(-reach, reach, 13):
        near = truth(time + shift)
        lowest, highest = np.minimum(lowest, near), np.maximum(highest, near)
    return lowest, highest


def _are_rows_right(time: Floats, flux: Floats, band: Floats, is_good: Mask, truth: Truth, blur: float) -> bool:
    """Between beams every row counts. Under a load, those that are flagged have said that they may be wrong."""
    is_dark = ~np.any(_range_near(truth, time, _DARK_S), axis=0)
    lowest, highest = _range_near(truth, time, blur)
    is_wrong = np.abs(flux - np.clip(flux, lowest, highest)) > np.maximum(2 * band, _WRONG_FLUX * highest.max())
    for where, counted in [("between beams", is_dark), ("marked good under or near a load", ~is_dark & is_good)]:
        print(f"  {np.count_nonzero(is_wrong & counted)} wrong of {np.count_nonzero(counted)} rows {where}")
    wrong = np.flatnonzero(is_wrong & (is_dark | is_good))
    for row in wrong[:_MOST_LISTED]:
        true = f"{lowest[row]:.0f} to {highest[row]:.0f}"
        print(f"    at {time[row]:.3f}: {flux[row]:.0f} ± {band[row]:.0f} W/m², for {true}")
    return not len(wrong)


def _is_each_beam_listed(shots: list[Shot], time: Floats, truth: Truth, interval: float) -> bool:
    """`time` is of the rows that have a value, whatever their flags."""
    load = truth(time)
    heated = time[load > load.max() / 2]
    beams = np.split(heated, np.flatnonzero(np.diff(heated) > _DARK_S) + 1)
    seen = [beam for beam in beams if len(beam) > max(_SEEN_S / interval, 2)]
    lost = [beam for beam in seen if not any(shot.start <= beam[-1] and (shot.end or 0) >= beam[0] for shot in shots)]
    print(f"  {len(lost)} of {len(seen)} beams that were read are in no shot", *(f"{beam[0]:.3f}" for beam in lost))
    return not lost


def _are_shots_right(shots: list[Shot], time: Floats, is_good: Mask, truth: Truth, blur: float, margin: float) -> bool:
    """Shots marked good have the true energy, and heating that was read without a flaw is in some shot.

    A shot's energy is counted from `margin` before its start to that long after its end.
    """
    good, wrong = [shot for shot in shots if shot.quality == "good"], []
    unheated = 0
    for shot in good:
        grid = np.linspace(shot.start - margin, (shot.end or 0) + margin, 20_000)
        energy = float(truth(grid).mean() * (grid[-1] - grid[0]))
        unheated += energy <= 0
        allowed = max(2 * (shot.energy_uncertainty_J_m2 or 0), _WRONG_ENERGY * abs(energy))
        if not abs((shot.energy_J_m2 or np.nan) - energy) <= allowed:
            wrong.append(f"shot {shot.id} at {shot.start:.3f} has {shot.energy_J_m2} J/m², for {energy:.0f}")
    lowest, highest = _range_near(truth, time, blur)
    is_missed = is_good & (lowest > _WRONG_FLUX * highest.max())
    for shot in shots:
        is_missed[slice(*np.searchsorted(time, [shot.start - blur, (shot.end or 0) + blur]))] = False
    print(f"  {len(wrong)} wrong of {len(good)} good shots, of {len(shots)}; {is_missed.sum()} heated rows in no shot")
    if unheated:
        print(f"  {unheated} of the good shots had no heating")
    wrong += [f"the row at {missed:.3f} is in no shot" for missed in time[is_missed][:_MOST_LISTED]]
    for line in wrong[:_MOST_LISTED]:
        print(f"    {line}")
    return not wrong
