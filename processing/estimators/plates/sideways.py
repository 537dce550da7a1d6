"""Corrects the flux that each sensor of a plate shows by itself for the heat that flows sideways.

Under each sensor stand two columns of nodes. One is *alone*: it follows the apparent flux, and so has the temperature
that the sensor read, without the noise. The other is *joined* to the rest, and gains what they conduct to it:

    dH/dt = f(H) + b·q + a_x·∂²u/∂x² + a_y·∂²u/∂y²          u = ∫k dT, and a is the anisotropy

The true flux q is the one that keeps both columns equally hot at the sensor. It is found as Beck finds a flux, by
looking a short time τ ahead, with c for the sensor's place in the column and g = c·∫₀^τ e^(Jt) dt:

    c·H + g·dH/dt    is the same in both columns

Only g is linearised, so both columns follow the full nonlinear equations, and agree exactly once the flux is steady.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from processing.arrays import Floats, Mask
from processing.bodies.plate import Plate
from processing.bodies.tile import Sensor
from processing.estimators import tuning
from processing.estimators.compiled import inner, kernel
from processing.estimators.model.conduction import ThermalField, find_rates, find_temperatures
from processing.estimators.model.modes import find_modes, integrals, linearise, uniform_enthalpy
from processing.estimators.model.network import CONDUCTIVITY, DEGC, ThermalNetwork, build_network
from processing.estimators.model.response import ROOM_DEGC, crossing_time
from processing.estimators.tracking.state import each_array
from processing.plates.kriging import Kriging

ALONE, JOINED = range(2)


class ColumnModel(NamedTuple):
    """What does not change. Rates and times are those at room temperature."""

    network: ThermalNetwork
    curvatures: Floats  # (layers, sensors, sensors): what a column gains from each u, 1/m², by the column that has it
    capacity: Floats  # (nodes,) J/m³/K
    conductivity: Floats  # (nodes,) W/m/K
    rates: Floats  # (nodes,) λ, 1/s
    shapes: Floats  # (nodes, nodes) V
    inverse: Floats  # (nodes, nodes) V⁻¹
    probes: Floats  # (2, sensors, nodes) c
    leads: Floats  # (2, sensors, nodes) g, s
    crossings: Floats  # (sensors,) s that heat takes to reach each
    evening_time: float  # s, of the finest pattern that the sensors show; zero for none
    longest_step: float  # s
    memory: float  # s


class ApparentRows(NamedTuple):
    """What the sensors show, each taken as a tile. Each is (rows, sensors), but for the first two."""

    steps: Floats  # (rows,) s since the row before
    ambient: Floats  # (rows, 2) °C
    flux: Floats
    face: Floats  # °C
    offsets: Floats  # K by which the sensors read high
    is_fresh: Mask  # the column's past is not known, so it takes up the face's temperature at once


class SidewaysCorrections(NamedTuple):
    """Each is (rows, sensors), or (sensors,) for the present."""

    flux: Floats  # W/m² to add to the apparent flux
    face: Floats  # K to add to its face's temperature
    energy: Floats  # J/m² to add, since the start
    gained: Floats  # W/m² that the column gains from the others
    degC: Floats  # the joined column's mean
    lately: Floats  # W/m²: the first, as a running mean over the time that heat takes to reach the sensor


class ColumnStates(NamedTuple):
    fields: ThermalField  # each is (2, sensors, nodes)
    now: SidewaysCorrections
    flux: Floats  # (sensors,) the apparent one, at the last row
    face: Floats
    quickness: Floats  # (sensors,) times that at room temperature
    scratch: Floats  # (2, the more of sensors and nodes)


class SidewaysFlow:
    """`assumed_depths` are those for which the apparent flux is found."""

    def __init__(self, plate: Plate, assumed_depths: Floats, kriging: Kriging, interval: float) -> None:
        self._plate, self._columns = plate, _columns(plate, assumed_depths, kriging, interval)
        self._states: ColumnStates | None = None
        self.evening_time = self._columns.evening_time
        nothing = np.empty((0, len(assumed_depths)))
        rows = ApparentRows(np.empty(0), np.empty((0, 2)), nothing, nothing, nothing, nothing > 0)
        self._run(_at_rest(plate, self._columns, np.zeros((2, len(assumed_depths)))), rows)  # loads the compiled code

    def correct(self, rows: ApparentRows) -> SidewaysCorrections:
        if not self._states:
            # It starts as if the first row's flux had lasted long.
            first = each_array(lambda values: values[[0, 0]], rows)
            self._states = _at_rest(self._plate, self._columns, first.face - [[0], [1]] * first.offsets)
            steps = np.array([0.0, tuning.RUN_UP * self._columns.memory])
            self._run(self._states, first._replace(steps=steps, is_fresh=np.ones_like(first.is_fresh)))
            self._states.now.energy[:] = 0.0
        return self._run(self._states, rows)

    def _run(self, states: ColumnStates, rows: ApparentRows) -> SidewaysCorrections:
        corrections = SidewaysCorrections(*np.empty((len(SidewaysCorrections._fields), *rows.flux.shape)))
        _correct(self._columns, states, each_array(np.ascontiguousarray, rows), corrections)
        return corrections


def _columns(plate: Plate, assumed_depths: Floats, kriging: Kriging, interval: float) -> ColumnModel:
    depths = [*assumed_depths, *(sensor.depth for sensor in plate.tile.sensors)]
    tile = replace(plate.tile, sensors=tuple(map(Sensor, depths)))
    network = build_network(tile, interval)
    model = linearise(network, uniform_enthalpy(tile, network, ROOM_DEGC), np.full(2, ROOM_DEGC))
    modes, materials = find_modes(model), [layer.material for layer in tile.layers]
    conductivity = np.array([material.conductivity_at(ROOM_DEGC) for material in materials])[network.materials]

    by_layer = np.array([kriging.curvature(*ratios)[0] for ratios in plate.anisotropy])
    sharpest = np.abs(np.linalg.eigvals(by_layer)).max(axis=1)[network.materials]
    evening_rate = float(np.max(sharpest * conductivity / model.field.capacity))  # 1/s, of the finest pattern
    shortest = min(interval, 1 / evening_rate) if evening_rate else interval
    crossings = np.array([crossing_time(tile, depth) for depth in assumed_depths])
    horizons = np.maximum(tuning.HORIZON * crossings, shortest)
    probes = network.probes[:-1].reshape(2, len(horizons), -1)
    leads = (probes @ modes.shapes * horizons[:, None] * exprel(horizons[:, None] * modes.rates)) @ modes.inverse
    return ColumnModel(
        network=network,
        curvatures=np.ascontiguousarray(by_layer.transpose(0, 2, 1)),
        capacity=model.field.capacity,
        conductivity=conductivity,
        rates=modes.rates,
        shapes=np.ascontiguousarray(modes.shapes),
        inverse=np.ascontiguousarray(modes.inverse),
        probes=probes,
        leads=leads,
        crossings=crossings,
        evening_time=1 / evening_rate if evening_rate else 0.0,
        longest_step=min(horizons.min(), 1 / evening_rate if evening_rate else math.inf) / 2,
        memory=0.4 * crossing_time(tile, tile.thickness),
    )


def _at_rest(plate: Plate, columns: ColumnModel, degC: Floats) -> ColumnStates:
    """With each of the (2, sensors) columns at one temperature."""
    tile, sensors, nodes = plate.tile, degC.shape[1], len(columns.rates)
    fields = ThermalField(*np.zeros((len(ThermalField._fields), 2, sensors, nodes)))
    fields.enthalpy[:] = np.stack([layer.material.enthalpy(degC) for layer in tile.layers], -1)[
        ..., columns.network.materials
    ]
    now = SidewaysCorrections(*np.zeros((len(SidewaysCorrections._fields), sensors)))
    return ColumnStates(
        fields, now, np.zeros(sensors), degC[ALONE].copy(), np.ones(sensors), np.zeros((2, max(sensors, nodes)))
    )


@kernel
def _correct(columns: ColumnModel, states: ColumnStates, rows: ApparentRows, corrections: SidewaysCorrections) -> None:
    """Take the columns through those rows, in steps that are short enough to be stable."""
    now, degC, volumes = states.now, states.fields.degC, columns.network.volumes
    thickness = volumes.sum()
    for row in range(len(rows.steps)):
        quickest = 0.0
        for quickness in states.quickness:
            quickest = max(quickest, quickness)
        needed = max(math.ceil(rows.steps[row] * quickest / columns.longest_step), 1)
        step, count = rows.steps[row] / needed, min(needed, tuning.MOST_SUBSTEPS)
        for left in range(count, 0, -1):
            for sensor in range(len(states.flux)):
                change = (rows.flux[row, sensor] - states.flux[sensor]) / left
                states.face[sensor] += (rows.face[row, sensor] - states.face[sensor]) / left
                # The filter knows the column's temperature better than the sum of its fluxes does.
                pull = 1.0 if rows.is_fresh[row, sensor] else step / (step + columns.memory)
                _advance(columns, states, sensor, states.flux[sensor] + change / 2, step, pull, rows.ambient[row])
                states.flux[sensor] += change
            _conduct_sideways(columns, states)
            for sensor in range(len(states.flux)):
                before = now.flux[sensor]
                now.flux[sensor] = _match(columns, states, sensor, rows.offsets[row, sensor])
                now.energy[sensor] += before * rows.steps[row] / count
                now.lately[sensor] += (before - now.lately[sensor]) * step / (step + columns.crossings[sensor] + 1e-12)
        for sensor in range(len(states.flux)):
            corrections.flux[row, sensor], corrections.energy[row, sensor] = now.flux[sensor], now.energy[sensor]
            corrections.face[row, sensor] = degC[JOINED, sensor, 0] - degC[ALONE, sensor, 0]
            corrections.gained[row, sensor], corrections.lately[row, sensor] = now.gained[sensor], now.lately[sensor]
            corrections.degC[row, sensor] = 0.0
            for node in range(len(volumes)):
                corrections.degC[row, sensor] += volumes[node] / thickness * degC[JOINED, sensor, node]


@inner
def _advance(
    columns: ColumnModel, states: ColumnStates, sensor: int, flux: float, step: float, pull: float, ambient: Floats
) -> None:
    """H ← H + V·(e^(λh) - 1)/λ·V⁻¹·dH/dt in both columns. Then both are moved by `pull` towards the filter's face."""
    network, fields, nodes, gains = columns.network, states.fields, len(columns.rates), states.scratch[0]
    shift = 0.0
    for kind in (ALONE, JOINED):
        field = ThermalField(
            fields.enthalpy[kind, sensor],
            fields.degC[kind, sensor],
            fields.capacity[kind, sensor],
            fields.kirchhoff[kind, sensor],
            fields.rate[kind, sensor],
        )
        field.rate[0] += (flux + (states.now.flux[sensor] if kind == JOINED else 0.0)) / network.volumes[0]
        for mode in range(nodes):
            rate = 0.0
            for node in range(nodes):
                rate += columns.inverse[mode, node] * field.rate[node]
            gains[mode] = rate * integrals(states.quickness[sensor] * columns.rates[mode], step)[1]
        for node in range(nodes):
            for mode in range(nodes):
                field.enthalpy[node] += columns.shapes[node, mode] * gains[mode]
        find_temperatures(network, field)
        if kind == ALONE:
            shift = pull * (states.face[sensor] - field.degC[0])
        for node in range(nodes):
            field.enthalpy[node] += shift * field.capacity[node]
        find_temperatures(network, field)
        find_rates(network, field, ambient)
    states.quickness[sensor] = _quickness(columns, fields.degC[JOINED, sensor], fields.capacity[JOINED, sensor])


@inner
def _quickness(columns: ColumnModel, degC: Floats, capacity: Floats) -> float:
    """How many times quicker than at room temperature a column's quickest node is."""
    quickest = 0.0
    for node in range(len(degC)):
        table, point = columns.network.tables[columns.network.materials[node]], 0
        while table[point + 1, DEGC] < degC[node]:
            point += 1
        share = max(degC[node] - table[point, DEGC], 0.0) / (table[point + 1, DEGC] - table[point, DEGC])
        conductivity = table[point, CONDUCTIVITY] + share * (
            table[point + 1, CONDUCTIVITY] - table[point, CONDUCTIVITY]
        )
        # Joints and the back keep their conductance, and a step is stable only up to twice the rate that it assumes.
        quickest = max(
            quickest, max(conductivity / columns.conductivity[node], 0.6) * columns.capacity[node] / capacity[node]
        )
    return quickest


@inner
def _conduct_sideways(columns: ColumnModel, states: ColumnStates) -> None:
    fields, gained, total = states.fields, states.now.gained, states.scratch[1]
    for node in range(len(columns.rates)):
        weights = columns.curvatures[columns.network.materials[node]]
        for sensor in range(len(gained)):
            total[sensor] = 0.0
        for other in range(len(gained)):
            kirchhoff, of_other = fields.kirchhoff[JOINED, other, node], weights[other]
            for sensor in range(len(gained)):
                total[sensor] += of_other[sensor] * kirchhoff
        for sensor in range(len(gained)):
            fields.rate[JOINED, sensor, node] += total[sensor]
            gained[sensor] = (gained[sensor] if node else 0.0) + total[sensor] * columns.network.volumes[node]


@inner
def _match(columns: ColumnModel, states: ColumnStates, sensor: int, offset: float) -> float:
    """The W/m² beyond the apparent flux, with which the joined column will be as hot at the sensor as the one alone."""
    fields, probes, leads, lacking = states.fields, columns.probes, columns.leads, 0.0
    for kind, sign in ((ALONE, 1.0), (JOINED, -1.0)):
        for node in range(len(columns.rates)):
            heat = fields.enthalpy[kind, sensor, node] - (
                offset * fields.capacity[kind, sensor, node] if kind == ALONE else 0.0
            )
            lacking += sign * states.quickness[sensor] * probes[kind, sensor, node] * heat
            lacking += sign * leads[kind, sensor, node] * fields.rate[kind, sensor, node]
    flux = states.flux[sensor]
    return float(
        (lacking * columns.network.volumes[0] + leads[ALONE, sensor, 0] * flux) / leads[JOINED, sensor, 0] - flux
    )
