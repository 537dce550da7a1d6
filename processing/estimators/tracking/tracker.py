"""Runs the filter over each tile's rows."""

import math
from typing import NamedTuple

from processing.arrays import Floats, Integers
from processing.constants import HOTTEST_READING_DEGC
from processing.estimators import tuning
from processing.estimators.compiled import kernel
from processing.estimators.errors.faults import SHIFTED
from processing.estimators.filter.kalman import Gaussian
from processing.estimators.filter.learning import Priors, learn
from processing.estimators.model.modes import Modes
from processing.estimators.model.network import ThermalNetwork
from processing.estimators.tracking.design import FilterDesign
from processing.estimators.tracking.health import choose_sensors, keep_time, name_misfits, note_sensor
from processing.estimators.tracking.results import FilterResults, copy_results, give_row
from processing.estimators.tracking.starting import assess_past, note_opening
from processing.estimators.tracking.state import NOTHING, RENEWAL, START, PendingRows, TileFilters, Workspace
from processing.estimators.tracking.steady import is_steady, longest_stretch, mean_reading
from processing.estimators.tracking.stepping import (
    add_drift,
    advance,
    begin_ramps,
    deep_error,
    find_biases,
    follow_swing,
    hold_offset,
    observe,
    select_output,
    temperature,
)
from processing.series.quality import Quality

_UNKNOWN, _SUSPECT = Quality.UNKNOWN.value, Quality.SUSPECT.value


class LookAheadSchedule(NamedTuple):
    """Which rows may count for which, so that no result looks past its delay."""

    base: int  # rows that came before those
    reach: Integers  # (due,) for each row that is due, the last that the filter takes before it is given
    ahead: Integers  # (rows,) the last whose roughness counts for each
    noise: Floats  # (rows, tiles, sensors) K², as it is known in time for each


@kernel
def run(
    design: FilterDesign,
    network: ThermalNetwork,
    tiles: TileFilters,
    rows: PendingRows,
    schedule: LookAheadSchedule,
    results: FilterResults,
    work: Workspace,
) -> None:
    """Take each tile of the workspace's share as far as the schedule goes, or until it makes a request.

    This is one function because each further level of calls adds seconds to the compilation.
    """
    layout, ramps, screened, h = design.layout, design.ramps, rows.screened, work.h
    for tile in range(work.share[0], work.share[1]):
        b, p, m, status, sensors = tiles.beliefs, tiles.priors, tiles.modes, tiles.status[tile], tiles.sensors[tile]
        knots = tiles.knots[tile]
        belief = Gaussian(b.mean[tile], b.covariance[tile], b.variance[tile], b.cross[tile])
        priors = Priors(p.variance[tile], p.floor[tile], p.wanted[tile])
        modes = Modes(
            m.degC[tile],
            m.rates[tile],
            m.shapes[tile],
            m.inverse[tile],
            m.inputs[tile],
            m.outputs[tile],
            m.step[tile],
            m.integrals[tile],
        )

        while status.request == NOTHING and status.given - schedule.base < len(schedule.reach):
            due, row = status.given - schedule.base, status.taken - schedule.base
            # The step ends at the row `last`. If a steady stretch is not all in reach, a result may go ahead of it.
            reach = schedule.reach[due]
            count = longest_stretch(design, priors, status) if row - due > ramps.spans[1] else 1
            while count > 1 and row <= reach:
                seen = min(row + count - 1, reach)
                if is_steady(status, screened, rows.clock, tile, row, seen, schedule.ahead[seen]):
                    break
                count = count // 2 if count > ramps.spans[1] else 1
            last = row + count - 1
            if last > reach:
                flags = rows.quality[due, tile]
                if not flags & _UNKNOWN:
                    flags |= give_row(design, belief, knots, status, results, due, tile, flags)
                    # A misfit shows later than the error that it stands for, so what is known by now counts too.
                    for sensor in range(len(sensors)):
                        rows.suspects[due, tile, sensor] |= sensors[sensor].named
                        flags |= _SUSPECT * rows.suspects[due, tile, sensor]
                    rows.quality[due, tile], rows.doubt[due, tile] = flags, rows.doubt[due, tile] + status.doubt
                status.given += 1
                continue

            # See which sensors there are, and whether the filter can go on.
            verdicts, leaps = screened.verdicts[last, tile], screened.leaps[last, tile]
            noise, suspects = schedule.noise[last, tile], rows.suspects[last, tile]
            quality = choose_sensors(design, status, sensors, verdicts, suspects)
            heard, age = not quality & _UNKNOWN, status.taken - status.first_row
            step = 0.0 if status.running and age == 0 else rows.steps[row] + (rows.clock[last] - rows.clock[row])
            if step:
                keep_time(status, step / count, heard, design.interval, design.response)
            if heard:
                status.noise = noise[status.front]
            if heard and not status.running and verdicts[status.front] <= SHIFTED:
                status.request = START
                break

            doubt = 0.0
            if status.running:
                # Predict.
                if step and (status.taken - 1) % layout.stride == 0:
                    begin_ramps(design, belief, priors, status, h, step, count)
                if step:
                    advance(layout, network, belief, modes, work, rows.ambient[last, tile], step)
                drift = find_biases(network, modes, work, belief.mean)
                for sensor in range(len(sensors)):
                    change = temperature(modes.outputs, work.biases, belief.mean, sensor) - sensors[sensor].degC
                    sensors[sensor].trend = change / step if step else 0.0
                    # A leading one keeps its offset while it is silent, or the tile's level would wander.
                    if step and (sensors[sensor].alive or not (design.cooled or sensor == design.order[0])):
                        add_drift(design, status, belief.covariance, sensor, change, noise[sensor], step)
                        belief.covariance[layout.offsets + sensor, layout.offsets + sensor] += leaps[sensor]

                # Update, and learn the variances.
                for sensor in design.order:
                    leads = sensor in (status.front, status.deep) or age <= design.assessment
                    degC, readings = mean_reading(screened, rows.clock, tile, sensor, row, last, sensors[sensor].trend)
                    if not readings or not (leads or age // count % design.every[sensor] == 0):
                        continue
                    degC -= rows.offsets[last, tile, sensor]
                    rough = screened.roughness[:, tile, sensor]
                    roughness = max(rough[last], rough[schedule.ahead[last]])
                    variance = (noise[sensor] + roughness) / readings
                    if sensor == status.deep and step:
                        variance += deep_error(design, status, step)
                    select_output(modes.outputs, sensor, h)
                    observe(belief, h, layout.offsets + sensor, degC - work.biases[sensor], variance, leads)
                    if sensor == status.front:
                        follow_swing(status, degC, step, design.responses[sensor])
                        # Readings that are far rougher than noise may have hidden this much heat.
                        doubt = math.sqrt(max(roughness - tuning.NOISE_OUTLIER * noise[sensor], 0.0)) / design.gain
                        if age <= design.assessment:
                            note_opening(status, degC, 4 * age <= design.assessment)
                if status.deep >= 0 and status.swing > tuning.MOVEMENT * math.sqrt(status.noise):
                    hold_offset(belief, h, layout.offsets + status.deep)
                if age <= design.assessment:
                    assess_past(layout, belief, priors, status, age == design.assessment)
                for _ in range(tuning.ROUNDS if (schedule.base + last) % layout.stride == 0 else 0):
                    if not learn(belief, priors, layout.ramps, ramps.neighbours, ramps.ceilings, status.swing):
                        break

                # Keep what was found.
                for sensor in range(len(sensors)):
                    degC = temperature(modes.outputs, work.biases, belief.mean, sensor)
                    note_sensor(sensors[sensor], degC, belief.mean[layout.offsets + sensor], leaps[sensor])
                face = temperature(modes.outputs, work.biases, belief.mean, len(sensors))
                if heard:
                    front = sensors[status.front]
                    status.reading = front.degC + front.offset + rows.offsets[last, tile, status.front]
                    status.trend = front.trend
                    name_misfits(design, status, sensors, face, step)
                select_output(modes.outputs, len(sensors), h)
                back = ramps.suddenness * step / 2 if count == 1 else 0.0
                copy_results(layout, belief, knots, status, h, work.biases[len(sensors)], schedule.base + last, back)
                if not abs(face) < 4 * HOTTEST_READING_DEGC:
                    status.running = status.known = False  # The numbers would soon overflow.
                elif drift > design.linear_range:
                    status.request = RENEWAL

            for each in range(row, last + 1):
                for sensor in range(len(suspects)):
                    rows.suspects[each, tile, sensor] = suspects[sensor]
                    quality |= _SUSPECT * suspects[sensor]
                rows.quality[each, tile] |= quality if status.running else quality | _UNKNOWN
                rows.doubt[each, tile] = doubt
            status.taken += count
