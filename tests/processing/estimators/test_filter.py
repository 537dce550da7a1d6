"""The fast filter against a dense one that is written straight from the textbook."""

from operator import itemgetter

import numpy as np
import pytest
from scipy.linalg import expm

from benchmarks.shots import MATERIALS
from processing.bodies.tile import Layer, Sensor, Tile
from processing.estimators import tuning
from processing.estimators.compiled import kernel
from processing.estimators.factory import make_estimator
from processing.estimators.filter import kalman, learning
from processing.estimators.interface import Method, Settings
from processing.estimators.model.modes import linearise, uniform_enthalpy
from processing.estimators.model.network import build_network
from processing.estimators.tracking.state import each_array
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, Estimate

DRIVEN, ACTIVE, STATES = 4, 9, 12
DRAWS = slice(6, 9)


class Dense:
    def __init__(self, mean, covariance):
        self.x, self.p = mean, covariance

    def predict(self, f, u=0.0):
        self.x, self.p = f @ self.x + u, f @ self.p @ f.T

    def update(self, h, reading, noise):
        gain = self.p @ h / (h @ self.p @ h + noise)
        self.x = self.x + gain * (reading - h @ self.x)
        self.p = self.p - np.outer(gain, h @ self.p)

    def assign(self, state, h, constant=0.0, variance=0.0):
        f, unit = np.eye(len(self.x)), np.eye(len(self.x))[state]
        f[state] = h
        self.predict(f, constant * unit)
        self.p += variance * np.outer(unit, unit)


@kernel
def step(belief, decay, gains, forcing, h, reading, noise, copy):
    kalman.predict(belief, decay, gains, forcing, DRIVEN - 1)
    expected, variance = kalman.project(belief, h)
    kalman.update(belief, reading - expected, variance + noise)
    kalman.assign(belief, copy, h, 0.25)


@kernel
def reweigh(belief, priors, neighbours, ceilings):
    return learning.learn(belief, priors, 6, neighbours, ceilings, 2.0)


def both(variances, size=1.0):
    """The two filters after the same random steps, in which three constant draws show with those prior variances."""
    random = np.random.default_rng(0)
    fast = each_array(itemgetter(0), kalman.empty_gaussians(1, ACTIVE, STATES))
    dense = Dense(np.zeros(STATES), np.zeros((STATES, STATES)))
    for direction, variance in zip(np.eye(ACTIVE), [1, 2, 3, 4, 5, 6, *variances], strict=True):
        kalman.add_noise(fast, direction, variance)
        dense.p[:ACTIVE, :ACTIVE] += variance * np.outer(direction, direction)
    for row in range(12):
        decay, forcing, gains = random.random(DRIVEN), random.normal(size=DRIVEN), random.normal(size=(DRIVEN, 3))
        gains[-1, 0] = 0
        h = random.normal(size=ACTIVE)
        reading = size * h[7] + random.normal()
        step(fast, decay, gains, forcing, h, reading, 0.5, ACTIVE + row % 3)

        f, h = np.diag(np.r_[decay, np.ones(STATES - DRIVEN)]), np.r_[h, 0, 0, 0]
        f[:DRIVEN, DRIVEN - 1 : DRIVEN + 2] += gains
        dense.predict(f, np.r_[forcing, np.zeros(STATES - DRIVEN)])
        dense.update(h, reading, 0.5)
        dense.assign(ACTIVE + row % 3, h, 0.25)
    return fast, dense


def assert_equal(fast, dense):
    np.testing.assert_allclose(fast.mean, dense.x, atol=1e-9)
    np.testing.assert_allclose(fast.covariance, dense.p[:ACTIVE], atol=1e-9)
    np.testing.assert_allclose(fast.variance[ACTIVE:], np.diag(dense.p)[ACTIVE:], atol=1e-9)


def test_each_step_equals_the_dense_filter():
    assert_equal(*both([1, 1, 1]))


def test_a_change_of_coordinates_and_forgetting_equal_the_dense_filter():
    fast, dense = both([1, 1, 1])
    matrix = np.eye(STATES)
    matrix[:3, :3] = np.random.default_rng(1).normal(size=(3, 3))
    kalman.transform(fast, matrix[:3, :3])
    dense.predict(matrix)
    kalman.forget(fast, slice(4, 5), 7.0)
    dense.assign(4, np.zeros(STATES), 7.0)
    assert_equal(fast, dense)


@kernel
def likeliest(belief, priors):
    return learning.likeliest(belief, priors, 0, 1)


def test_the_rule_for_one_draw_that_is_read_once():
    """A reading y with the variance R gives γ = Q / (Q + R) and μ = γ·y, so the next Q is γ·y² / κ."""
    belief = kalman.Gaussian(np.array([0.8 * 30]), np.array([[0.8 * 1.0]]), np.zeros(1), np.zeros(1))
    priors = learning.Priors(np.array([4.0]), np.array([1e-3]), np.zeros(1))
    assert likeliest(belief, priors) == pytest.approx(0.8 * 30**2 / tuning.PENALTY)


@pytest.mark.parametrize("ceiling", [10.0, 1e3])
def test_learning_gives_what_the_new_variances_would_have_given_from_the_start(ceiling):
    old = np.array([1e-3, 100.0, 1e3])
    fast, dense = both(old, size=300.0)
    priors = learning.Priors(np.r_[np.zeros(6), old], np.r_[np.zeros(6), np.full(3, 1e-3)], np.zeros(ACTIVE))
    assert reweigh(fast, priors, np.array([[8, 7], [6, 8], [7, 6]]), np.full(3, ceiling))

    settled = 1 - dense.p[7, 7] / old[1]
    wanted = min(dense.x[7] ** 2 / (tuning.PENALTY * settled), (2 * ceiling) ** 2, tuning.LARGEST_CHANGE * old[1])
    assert priors.variance[7] == pytest.approx(wanted)
    assert priors.variance[6] == pytest.approx(tuning.NEIGHBOUR_SHARE * wanted)
    assert_equal(fast, both(priors.variance[DRAWS], size=300.0)[1])


@pytest.mark.parametrize("interval", [1e-3, 2.5e-3])
def test_the_estimator_without_learning_equals_a_dense_smoother(interval):
    """The dense one works on the nodes, with the matrix exponential, and keeps a copy of every row's results."""
    noise, rows, tile = 0.25, 44, Tile((Layer(0.01, MATERIALS["copper"]),), (Sensor(1e-3, noise=0.5),))
    time = np.arange(rows) * interval
    readings = 20 + 1e-6 * np.maximum(np.arange(rows) - 18, 0) ** 4 + np.random.default_rng(2).normal(0, 1e-5, rows)
    estimator = make_estimator(tile, Settings(Method.KALMAN, delay=8 * interval), ("a",), interval)
    ramps = estimator._design.ramps
    ramps.ceilings[:] = estimator._sensors.responses[:] = 0  # Neither the ramps nor any roughness is learnt.
    estimator._design = estimator._design._replace(assessment=rows)  # or steady rows would be taken four at a time
    result = Estimate.join([estimator.push(time, readings[:, None, None]), estimator.finish()])

    network = build_network(tile, interval)
    model = linearise(network, uniform_enthalpy(tile, network, 20.0), np.zeros(2))
    nodes, capacity = len(model.jacobian), model.field.capacity[0]
    energy, flux, slopes, copies = nodes, nodes + 1, np.arange(3) + nodes + 2, nodes + 5
    unit = np.eye(copies + 3 * rows)
    rates = np.zeros((copies, copies))
    rates[:nodes, :nodes], rates[:nodes, flux] = model.jacobian, model.inputs[:, 0] / capacity
    rates[energy, flux], rates[flux, slopes] = 1, [1 - ramps.suddenness, 1, 1]
    f = unit.copy()
    f[:copies, :copies] = expm(rates * interval)
    sensor, face = network.probes @ unit[:nodes]

    dense, expected = Dense(np.zeros(len(unit)), np.zeros(unit.shape)), np.empty((rows, 3))
    dense.p[:nodes, :nodes] = tuning.LEVEL**2
    for age in np.geomspace(estimator._design.response, estimator._design.memory, tuning.PAST_LOADS):
        load = expm(rates * age)[:nodes, flux] @ unit[:nodes] + unit[flux]
        dense.p += estimator._design.past_floor * noise * np.outer(load, load)
    for row in range(rows):
        if row:
            for slope, span, floor in zip(slopes, ramps.spans, ramps.floors, strict=True):
                if (row - 1) % span == 0:
                    lasting = tuning.PERSISTENCE * (slope == slopes[-1])
                    dense.assign(slope, lasting * unit[slope], variance=floor * noise)
            dense.assign(flux, unit[flux] + ramps.suddenness * interval * unit[slopes[0]])
            dense.predict(f)
        dense.update(sensor, readings[row] - 20, noise)
        mean_flux = unit[flux] - ramps.suddenness * interval / 2 * rates[flux] @ unit[:copies]
        for copy, h in enumerate([mean_flux, face, unit[energy]], copies + 3 * row):
            dense.assign(copy, h)
        pending = slice(max(row - 6, 0), row + 1)  # The screening takes two of the delay's eight rows.
        kept = dense.x[copies:].reshape(rows, 3).copy()
        # A step is the mean over the row before, so it is carried on by half a row at the gentler slope beside it.
        rises = np.maximum(np.diff(kept[: row + 1, 0]), 0)
        kept[1:row, 0] += ramps.suddenness * np.minimum(rises[:-1], rises[1:]) / 2
        expected[pending] = kept[pending]

    rising = slice(20, rows)
    for name, values in zip((HEAT_FLUX, SURFACE_TEMPERATURE, ENERGY), expected.T, strict=True):
        ours = result.fields[name][rising, 0] - 20 * (name == SURFACE_TEMPERATURE)
        np.testing.assert_allclose(ours, values[rising], atol=1e-4 * values.max(), err_msg=name)
