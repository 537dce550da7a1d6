"""What follows from a tile, its rate and the delay: the filter's states, and their time scales and noise."""

import math
from typing import NamedTuple

import numpy as np

from processing.arrays import Floats, Integers
from processing.bodies.tile import Cooled, Tile
from processing.conduction.scales import resistance
from processing.estimators import tuning
from processing.estimators.filter.kalman import CACHE_LINE
from processing.estimators.model.modes import linear_range
from processing.estimators.model.network import ThermalNetwork
from processing.estimators.model.response import (
    ROOM_DEGC,
    crossing_time,
    memory,
    quickening,
    quickest_response,
    response_time,
    transfer,
)

FLUX_COPY, FACE_COPY, ENERGY_COPY = range(3)


class StateLayout(NamedTuple):
    """Where each of the filter's states is. The tile's modes come first."""

    energy: int  # J/m² that have entered
    flux: int  # W/m²
    slope: int  # of the flux, W/m²/s: the trend, and the shorter ramps that are under way
    back: int  # W/m² that leave a cooled back
    trend: int  # W/m²/s: the longest ramps, which fade slowly
    offsets: int  # the first of one for each sensor, K
    ramps: int  # the first of the recent ramps, W/m²/s
    past: int  # the first of the loads that may have come before a start, W/m²
    active: int  # how many there are up to here. Three copies follow for each knot that is kept.
    states: int
    stride: int  # rows from one knot to the next
    knots: int


class Ramps(NamedTuple):
    """The flux's process noise."""

    spans: Integers  # (scales,) rows that a ramp lasts
    counts: Integers  # (scales,) ramps that are kept, in a ring
    firsts: Integers  # (scales,) the state at which each ring begins
    floors: Floats  # (scales,) a ramp's least variance, for each K² of noise
    neighbours: Integers  # (ramps, 2) states
    ceilings: Floats  # (ramps,) the largest σ, for each K by which the readings swing
    suddenness: float  # the share of a one-row ramp that comes as a step at its start


class FilterDesign(NamedTuple):
    layout: StateLayout
    ramps: Ramps
    interval: float  # s
    response: float  # s, of the quickest sensor
    memory: float  # s in which the tile forgets where heat was
    gain: float  # K at the quickest sensor for 1 W/m² that lasts a response
    linear_range: float  # K
    opening: int  # rows after a start in which movement is put down to the past, and not to a new load
    assessment: int  # rows after a start
    past_floor: float  # a past load's least variance, for each K² of noise
    cooled: bool
    back_floor: float  # the variance that the back's flux gains each second, for each K² of noise
    back_coupling: float  # W/m²/K
    back_response: float  # s
    order: Integers  # the sensors, quickest first
    responses: Floats  # (sensors,) s
    resistances: Floats  # (sensors,) m²·K/W from the face
    every: Integers  # (sensors,) rows between the readings that are used of each, unless it leads
    tolerances: Floats  # (sensors,) of the K across the tile, that its stated tolerances may put each off by


def stride_of(tile: Tile, interval: float) -> int:
    """For a response halfway between that at room temperature and the quickest."""
    return max(1, round(quickest_response(tile) / math.sqrt(quickening(tile)) / interval / tuning.KNOTS_A_RESPONSE))


def make_design(
    tile: Tile, network: ThermalNetwork, interval: float, lag: float, look: tuning.LookAhead
) -> FilterDesign:
    """For results that are wanted up to `lag` seconds behind the newest reading."""
    responses = np.array([max(response_time(tile, sensor), interval) for sensor in tile.sensors], float)
    depths = np.array([sensor.depth for sensor in tile.sensors], float)
    order, response = np.lexsort((depths, responses)), quickest_response(tile)
    layout = _layout(len(network.materials), len(depths), stride_of(tile, interval), lag / interval, look)
    hot_rows = response / quickening(tile) / interval
    from_back = (math.sqrt(crossing_time(tile, tile.thickness)) - math.sqrt(crossing_time(tile, depths.max()))) ** 2
    back_response = max(from_back, response, interval)

    # A filter follows a random walk up to the frequency at which the walk, seen through the tile, is as strong as the
    # noise: wander·|G|²/ω² = R·interval. That gives the variance that the walk gains each second, for R = 1 K².
    slowest = look.bandwidth / max(response, 2 * interval)
    back_slowest = tuning.BACK_BANDWIDTH / max(back_response, 2 * interval)
    gains = np.abs(transfer(tile, interval, 1j * np.array([slowest, back_slowest, 1 / responses.min()])))
    wander = float((slowest / gains[0, order[0], 0]) ** 2 * interval)
    cooled = isinstance(tile.back, Cooled)
    joints = np.cumsum([0.0, *(layer.thickness for layer in tile.layers)])
    resistances = [resistance(tile.layers[:count], ROOM_DEGC) for count in range(len(joints))]
    return FilterDesign(
        layout=layout,
        ramps=_ramps(layout, look, interval, wander, gains[2, order[0], 0], hot_rows),
        interval=float(interval),
        response=float(response),
        memory=float(max(memory(tile), interval)),
        gain=float(gains[2, order[0], 0]),
        linear_range=float(linear_range(tile)),
        opening=min(tuning.OPENING_ROWS, int(hot_rows)),
        assessment=max(tuning.ASSESSMENT[0], round(tuning.ASSESSMENT[1] * hot_rows)),
        past_floor=float(wander * responses.min()),
        cooled=cooled,
        back_floor=float((back_slowest / gains[1, depths.argmax(), 1]) ** 2 * interval) if cooled else 0.0,
        back_coupling=float(tuning.BACK_COUPLING / resistances[-1]),
        back_response=float(back_response),
        order=order,
        responses=responses,
        resistances=np.interp(depths, joints, resistances),
        every=np.minimum(responses / responses.min(), tuning.SPARSEST).astype(np.int64),
        tolerances=_tolerances(tile, order[0]),
    )


def _tolerances(tile: Tile, front: int) -> Floats:
    """A sensor's misfit comes from its own tolerances, those of the front sensor, and the tile's."""
    deepest, slowest = max(each.depth for each in tile.sensors), max(response_time(tile, each) for each in tile.sensors)
    own = np.array([[each.depth_tolerance, each.time_constant_tolerance] for each in tile.sensors])
    shares = (own / [deepest or math.inf, slowest or math.inf]).sum(axis=1)
    return np.asarray(shares + shares[front] + tile.conductivity_tolerance + tile.specific_heat_tolerance)


def _layout(nodes: int, sensors: int, stride: int, lag_rows: float, look: tuning.LookAhead) -> StateLayout:
    # Beside the lag's own knots, one is kept for the present, and one before the oldest to compare it with.
    knots = math.ceil(min(lag_rows / stride, look.longest_lag)) + 3
    ramps = nodes + 5 + sensors
    past = ramps + sum(look.ramps)
    active = past + tuning.PAST_LOADS
    states = math.ceil((active + 3 * knots) / CACHE_LINE) * CACHE_LINE
    energy, flux, slope, back, trend, offsets = range(nodes, nodes + 6)
    return StateLayout(energy, flux, slope, back, trend, offsets, ramps, past, active, states, stride, knots)


def _ramps(
    layout: StateLayout, look: tuning.LookAhead, interval: float, wander: float, gain: float, rows: float
) -> Ramps:
    """`gain` is the K that 1 W/m² makes in one response, and `rows` is how many there are in the quickest."""
    spans, counts = layout.stride * np.array(tuning.RAMP_SPANS, np.int64), np.array(look.ramps, np.int64)
    rings = np.split(np.arange(layout.ramps, layout.past), np.cumsum(counts)[:-1])
    return Ramps(
        spans=spans,
        counts=counts,
        firsts=np.array([ring[0] for ring in rings]),
        floors=wander * np.array(tuning.RAMP_SHARES) / (spans * interval),
        neighbours=np.concatenate([np.column_stack([np.roll(ring, 1), np.roll(ring, -1)]) for ring in rings]),
        ceilings=tuning.CEILING / gain / np.repeat(spans * interval, counts),
        suddenness=float(np.interp(rows, tuning.SUDDEN_ROWS, [1, 0])) if layout.stride == 1 else 0.0,
    )
