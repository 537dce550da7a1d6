"""The tile in the filter's terms: the parts of one step of an extended Kalman filter.

The flux is a sum of ramps. A new one begins on each of a few time scales whenever the last has ended, and its slope is
a draw of the process noise, whose variance the filter learns from the readings that follow. The longest ramps fade
and do not end, so that a smooth load needs few of them. A reading is the model's temperature at the sensor, plus the
sensor's offset, plus noise.
"""

from typing import Any

from processing.arrays import Floats
from processing.estimators import tuning
from processing.estimators.compiled import inner
from processing.estimators.filter.kalman import Gaussian, assign, clear, predict, project, reset, update
from processing.estimators.filter.learning import Priors
from processing.estimators.model.modes import Modes, find_remainder, integrals, set_field
from processing.estimators.model.network import ThermalNetwork
from processing.estimators.tracking.design import FilterDesign, Ramps, StateLayout
from processing.estimators.tracking.state import Workspace


@inner
def begin_ramps(
    design: FilterDesign, belief: Gaussian, priors: Priors, status: Any, h: Floats, step: float, rows: int
) -> None:
    """At a knot, replace the oldest ramp of each scale that is due, and make the slope the sum of the newest.

    trend ← ρ·trend + long,    slope ← short + middle + trend

    A ramp that must last a step of more `rows` than its span is that much gentler.
    """
    layout, ramps, row, steady = design.layout, design.ramps, status.taken - 1, rows > 1
    short, middle, long = _newest(ramps, 0, row), _newest(ramps, 1, row), _newest(ramps, 2, row)
    for scale, ramp in enumerate((short, middle, long)):
        if row % ramps.spans[scale] == 0 and not (steady and ramp == short):
            priors.variance[ramp] = ramps.floors[scale] * status.noise * min(ramps.spans[scale] / rows, 1.0)
            is_learnt = row + ramps.spans[scale] - status.first_row > design.opening
            priors.floor[ramp] = priors.variance[ramp] if is_learnt else 0.0
            reset(belief, ramp, priors.variance[ramp])
    if row % ramps.spans[2] == 0:
        clear(h)
        h[layout.trend], h[long] = tuning.PERSISTENCE, 1.0
        assign(belief, layout.trend, h, 0.0)
    if ramps.suddenness and not steady:
        # Where rows are far apart, an edge between two is more like a step than a ramp, which would overshoot.
        clear(h)
        h[layout.flux], h[short] = 1.0, ramps.suddenness * step
        assign(belief, layout.flux, h, 0.0)
    clear(h)
    h[short], h[middle], h[layout.trend] = 0.0 if steady else 1 - ramps.suddenness, 1.0, 1.0
    assign(belief, layout.slope, h, 0.0)


@inner
def _newest(ramps: Ramps, scale: int, row: int) -> int:
    return int(ramps.firsts[scale] + row // ramps.spans[scale] % ramps.counts[scale])


@inner
def advance(
    layout: StateLayout,
    network: ThermalNetwork,
    belief: Gaussian,
    modes: Modes,
    work: Workspace,
    ambient: Floats,
    step: float,
) -> None:
    """Predict over one step, in which the flux is linear and the back's is constant."""
    set_field(network, work.field, modes, belief.mean)
    find_remainder(network, work.field, ambient, modes, belief.mean, work.forcing)
    if abs(step - modes.step[0]) > 1e-6 * step:
        modes.step[0] = step
        for mode in range(len(modes.rates)):
            modes.integrals[mode, 0], modes.integrals[mode, 1], modes.integrals[mode, 2] = integrals(
                modes.rates[mode], step
            )
    for mode in range(len(modes.rates)):
        work.decay[mode], level, ramp = modes.integrals[mode, 0], modes.integrals[mode, 1], modes.integrals[mode, 2]
        work.gains[mode, 0], work.gains[mode, 1] = level * modes.inputs[mode, 0], ramp * modes.inputs[mode, 0]
        work.gains[mode, 2] = level * modes.inputs[mode, 1]
        work.forcing[mode] *= level
    work.decay[layout.energy] = work.decay[layout.flux] = 1.0
    work.gains[layout.energy, 0], work.gains[layout.energy, 1] = step, step * step / 2
    work.gains[layout.flux, 1] = step
    predict(belief, work.decay, work.gains, work.forcing, layout.flux)


@inner
def find_biases(network: ThermalNetwork, modes: Modes, work: Workspace, mean: Floats) -> float:
    """Set probes·T(H) - outputs·m, so that until the next step each reading is linear in the state.

    Gives the most K by which a node has left the field about which the modes were found.
    """
    set_field(network, work.field, modes, mean)
    degC, drift = work.field.degC, 0.0
    for output in range(len(work.biases)):
        bias = 0.0
        for i in range(len(degC)):
            bias += network.probes[output, i] * degC[i] - modes.outputs[output, i] * mean[i]
        work.biases[output] = bias
    for node in range(len(degC)):
        drift = max(drift, abs(degC[node] - modes.degC[node]))
    return drift


@inner
def temperature(outputs: Floats, biases: Floats, mean: Floats, output: int) -> float:
    """The model's °C at a sensor, or after the last sensor at the face."""
    degC = biases[output]
    for mode in range(outputs.shape[1]):
        degC += outputs[output, mode] * mean[mode]
    return float(degC)


@inner
def select_output(outputs: Floats, output: int, h: Floats) -> None:
    clear(h)
    for mode in range(outputs.shape[1]):
        h[mode] = outputs[output, mode]


@inner
def add_drift(
    design: FilterDesign, status: Any, p: Floats, sensor: int, change: float, noise: float, step: float
) -> None:
    """Let the state take up what the model may have got wrong of a sensor's `change` over a step.

    The front sensor defines the tile's temperature. On a cooled tile the deepest shows the back's flux, which changes
    with the temperature. Any other sensor has an offset that drifts, and the faster the more its temperature changes.
    An error of ε·change in each step, kept up for a time τ, is as much as a random walk of (ε·change)²·τ/step.
    """
    back, offset = design.layout.back, design.layout.offsets + sensor
    if sensor == status.deep:
        p[back, back] += (design.back_coupling * change) ** 2 * design.back_response / step
        p[back, back] += design.back_floor * noise * step
    elif sensor != status.front:
        p[offset, offset] += (tuning.MODEL_ERROR * change) ** 2 * design.responses[sensor] / step
        p[offset, offset] += noise * step * design.interval / (tuning.DRIFT_RESPONSES * design.responses[sensor]) ** 2


@inner
def deep_error(design: FilterDesign, status: Any, step: float) -> float:
    """The K² that the model's own error adds to each reading of the sensor that shows a cooled back's flux.

    Only an enormous flux at a distant back could explain a quick misfit, so that must count as noise.
    """
    return float((tuning.DEEP_ERROR * status.swing) ** 2 * design.back_response / step)


@inner
def observe(belief: Gaussian, h: Floats, offset: int, reading: float, noise: float, leads: bool) -> None:
    """Update with a reading of h·x plus the state `offset`. A surprise goes to that offset, unless the sensor leads."""
    h[offset] = 1.0
    expected, variance = project(belief, h)
    innovation, variance = reading - expected, variance + noise
    excess = 0.0 if leads else max((innovation / tuning.SURPRISE) ** 2 - variance, 0.0)
    belief.covariance[offset, offset] += excess
    belief.cross[offset] += excess
    update(belief, innovation, variance + excess)


@inner
def hold_offset(belief: Gaussian, h: Floats, offset: int) -> None:
    """Take an offset as known. That of a cooled tile's deepest sensor can be told from a flow only at rest."""
    if belief.covariance[offset, offset] > tuning.LEAST_NOISE**2:
        clear(h)
        observe(belief, h, offset, belief.mean[offset], tuning.LEAST_NOISE**2, True)


@inner
def follow_swing(status: Any, degC: float, step: float, response: float) -> None:
    """Keep the K by which the front sensor has lately moved in a response, which bounds the flux's changes."""
    share = step / (step + response) if step else 1.0
    status.swing = max(status.swing * (1 - share / 2), abs(degC - status.smoothed)) if step else 0.0
    status.smoothed += share * (degC - status.smoothed)
