"""What the bank of filters knows before it starts, and what it keeps of each tile."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from processing.arrays import Floats, Mask
from processing.estimators.compiled.bundles import bundle
from processing.estimators.compiled.lanes import WIDTH, LaneArray, as_lanes, lanes
from processing.estimators.kalman.ladder import ladder
from processing.estimators.model.conduction import WORK_ROWS, Mesh
from processing.estimators.model.modes import Modes
from processing.estimators.model.recursion import linearizations
from processing.estimators.model.response import default_delay, memory, response_time
from processing.estimators.model.start import Past, make_past, resistances
from processing.tile import Insulated, Tile

OUTPUTS = 3  # flux, surface temperature and energy, in this order
_LONGEST_LOOK = 8  # default delays; data further ahead change nothing


@bundle
class Design(NamedTuple):
    delay: float
    slack: float  # s by which two stamps may differ and be the same
    grace: float  # s for which a silent sensor still counts as working
    patience: float  # s without readings after which the tile's state is forgotten
    deliberation: float  # s for which a sensor must disagree before it is shut out
    memory: float
    capacity: float  # J/m²/K
    trial_rows: int  # after a start or a gap, in which the filters must show that they fit
    insulated: bool
    order: NDArray[np.intp]  # the sensors from the face inward
    resistances: Floats  # (sensors,) K per W/m² from the face to each
    node_resistances: Floats  # and to each node
    conductance: float  # W/m² per K between the shallowest and the deepest
    useful: Mask  # (sensors,) whether it feels the face within the delay
    misplacement: float  # K per W/m² by which the tolerances of depth let two sensors differ
    wander: LaneArray  # (sensors,) of the flux, per K² of noise, when that sensor is the shallowest that works
    bending: LaneArray  # (sensors,) the same for the flux's slope
    pooling: Floats  # (sensors, lanes) the weight of a row in the running comparison of the filters
    fading: Floats  # (sensors,) the share of an error's variance that the quickest filter keeps over a row
    past: Past


def make_design(tile: Tile, mesh: Mesh, modes: Modes, interval: float, delay: float, slack: float) -> Design:
    order = np.argsort([sensor.depth for sensor in tile.sensors], kind="stable")
    responses = np.array([response_time(tile, sensor) for sensor in tile.sensors])
    wander, frequencies = np.transpose([ladder(tile, sensor, interval) for sensor in tile.sensors], (1, 0, 2))
    to_nodes = resistances(tile, mesh)
    usual = default_delay(tile, interval)
    return Design(
        delay=delay,
        slack=slack,
        grace=max(min(delay, usual), 4.5 * interval),
        patience=max(min(memory(tile), 30 * usual), 10 * interval),
        deliberation=max(float(responses.max()), 2 * usual, 10 * interval),
        memory=max(memory(tile), usual),
        capacity=float(modes.heats @ modes.heats),
        trial_rows=max(8, round(usual / interval)),
        insulated=isinstance(tile.back, Insulated),
        order=order,
        resistances=to_nodes[mesh.nodes],
        node_resistances=to_nodes,
        conductance=float(1 / max(np.ptp(to_nodes[mesh.nodes]), to_nodes[-1] / 20)),
        useful=responses <= max(50 * delay, 4 * responses.min(), responses[order[0]]),
        misplacement=float(
            2 * max(sensor.depth_tolerance for sensor in tile.sensors) * (np.diff(to_nodes) / mesh.widths).max()
        ),
        wander=as_lanes(wander),
        bending=as_lanes(wander * (frequencies * np.geomspace(0.1, 0.5, WIDTH)) ** 2),
        pooling=np.minimum(0.17 * frequencies * interval, 1.0),
        fading=np.exp(-0.3 * frequencies[:, 0] * interval),
        past=make_past(tile, mesh, modes, interval),
    )


def _record(floats: str, integers: str, flags: str) -> np.dtype[np.void]:
    kinds = ((floats, np.float64), (integers, np.int64), (flags, np.bool_))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


_TILE = _record(
    floats="flux back ambient lost energy scale kelvins step pace degC factored_step factored_degC "
    "last_read spacing settled_at largest strain zeroing_doubt moving_until shock",
    integers="filtered finished slot age disturbed weighed weighed_ahead anchor back_anchor trial slowest used",
    flags="started running steady restart",
)
_SENSOR = _record(
    floats="mean zero excused offset last_used discrepancy agreed precision", integers="", flags="used suspect excluded"
)
_ROW = _record(floats="scale doubt shock fading flux variance trust", integers="slot slowest anchor", flags="running")


@bundle
class Bank(NamedTuple):
    """Every array has the tile as its first axis. Covariances are in units of `scale`, the anchor's noise."""

    tiles: np.ndarray
    sensors: np.ndarray
    work: Floats  # the finite elements, which follow the leading filter
    sensed: Floats  # what they say that each sensor reads, but for its offset
    errors: LaneArray  # (states,) each filter's estimate less the finite elements
    covariance: LaneArray
    variances: LaneArray  # of the flux, when the gains were last renewed
    spreads: Floats  # (lanes,) the variance of a finished flux, when it was last worked out
    quarrels: Floats  # (lanes,) the running mean square of its difference from the quicker ones, in their deviations
    misfits: Floats  # (lanes,) -2 log likelihood on trial
    # A ring of the rows not yet finished:
    records: np.ndarray
    filtered: LaneArray  # (rows, OUTPUTS)
    surprises: LaneArray  # (rows, sensors) innovations over their variances
    # Gains, which rows share while nothing changes:
    last_users: NDArray[np.int64]  # (slots,) the latest row to use each
    linear: Floats
    gains: LaneArray  # (slots, sensors + OUTPUTS, states); for an output, its covariance with the state
    precisions: LaneArray  # (slots, sensors); zero for a sensor not used
    scratch: LaneArray  # (states,), shared by the tiles


def make_bank(tile: Tile, mesh: Mesh, modes: Modes, tiles: int, interval: float, delay: float) -> Bank:
    sensors, states = len(mesh.nodes), modes.states
    ahead = min(delay, _LONGEST_LOOK * default_delay(tile, interval)) / interval
    ring = 1 << int(1.2 * ahead + 4).bit_length()
    each_tile, each_sensor = np.zeros(tiles, _TILE), np.zeros((tiles, sensors), _SENSOR)
    each_tile["ambient"], each_sensor["last_used"] = np.nan, -np.inf
    return Bank(
        tiles=each_tile,
        sensors=each_sensor,
        work=np.zeros((tiles, WORK_ROWS, len(mesh.widths) + 1)),
        sensed=np.zeros((tiles, sensors)),
        errors=lanes(tiles, states),
        covariance=lanes(tiles, states, states),
        variances=lanes(tiles),
        spreads=np.zeros((tiles, WIDTH)),
        quarrels=np.zeros((tiles, WIDTH)),
        misfits=np.zeros((tiles, WIDTH)),
        records=np.zeros((tiles, ring), _ROW),
        filtered=lanes(tiles, ring, OUTPUTS),
        surprises=lanes(tiles, ring, sensors),
        last_users=np.full((tiles, ring), -1, np.int64),
        linear=linearizations(modes, tiles, ring),
        gains=lanes(tiles, ring, sensors + OUTPUTS, states),
        precisions=lanes(tiles, ring, sensors),
        scratch=lanes(states),
    )
