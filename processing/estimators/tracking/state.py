"""What is kept for each tile, and for each row between taking it and giving it."""

from typing import Any, NamedTuple

import numpy as np

from processing.arrays import Flags, Floats, Integers, Mask
from processing.estimators.errors.screening import ScreenedReadings
from processing.estimators.filter.kalman import INPUTS, Gaussian, empty_gaussians
from processing.estimators.filter.learning import Priors
from processing.estimators.model.conduction import ThermalField
from processing.estimators.model.modes import Modes
from processing.estimators.model.network import ThermalNetwork
from processing.estimators.tracking.design import StateLayout

NOTHING, START, RENEWAL = range(3)  # what a tile may ask of the code that is not compiled

_STATUS = np.dtype(
    [
        ("taken", int),  # rows so far
        ("given", int),
        ("request", int),
        ("oldest", int),  # the knots that are still needed, counted from the first ever
        ("newest", int),
        # The sensors that lead
        ("front", int),  # -1 for none
        ("deep", int),  # on a cooled tile
        ("noise", float),  # K², of the front one
        ("reading", float),  # the °C that it should have read in the last row
        ("trend", float),  # K/s
        ("smoothed", float),  # its °C over the last response
        ("swing", float),  # K by which it has lately differed from that
        # Gaps
        ("running", bool),
        ("known", bool),  # whether the filter holds anything of the tile
        ("pace", float),  # s between rows, lately
        ("silence", float),  # s since the last row with enough sensors
        ("stopped", float),  # s since the filter was
        # The last start
        ("first_row", int),
        ("restarted", bool),
        ("missed", float),  # W/m²: the steady load that would, in the unseen time, have changed the tile as much
        ("unseen", float),  # s of the gap that the tile still remembers
        ("hid_load", bool),  # the tile was found changed, or moving
        ("is_behind", bool),  # a load may have begun in the opening rows
        ("settling", bool),
        ("start_time", float),  # s for which a misfit may still be its doing
        ("start_degC", float),
        ("opening", float, 4),  # the front sensor's °C a quarter into the assessment, and its least, most and last
        ("peak", float),  # the largest W/m² since
        ("recent", float),  # the largest within the tile's memory
        ("flux", float),  # W/m², the last that was given
        ("energy", float),  # J/m², the last that was given
        ("doubt", float),  # W/m² by which the sensors' misfit says that the flux may be wrong
        ("span", float),  # K between the face and the sensors, lately
    ]
)
_SENSOR = np.dtype(
    [
        ("alive", bool),
        ("degC", float),  # the model's, after the last row
        ("trend", float),  # K/s
        ("offset", float),  # K, after the last row
        ("baseline", float),  # K of the offset that is no misfit
        ("seen_at_rest", bool),
        ("misfit_time", float),  # s for which it still counts as disagreeing
        ("named", bool),
    ]
)


class TileFilters(NamedTuple):
    """Each has a leading axis for the tiles."""

    beliefs: Gaussian
    priors: Priors
    modes: Modes
    knots: Integers  # (knots,) a ring of the rows that the copies are of
    status: Any
    sensors: Any


class Workspace(NamedTuple):
    """One thread's share of the tiles, and arrays to work in, which hold nothing from one row to the next."""

    share: tuple[int, int]
    field: ThermalField
    decay: Floats  # (driven,)
    gains: Floats  # (driven, 3)
    forcing: Floats  # (driven,)
    h: Floats  # (active,)
    biases: Floats  # (sensors + 1,) K by which the readings and the face are beyond their linear part


class PendingRows(NamedTuple):
    stamps: Floats  # (rows,) s
    steps: Floats  # (rows,) s since the row before
    clock: Floats  # (rows,) their sum
    ambient: Floats  # (rows, tiles, 2) °C behind the back and beside the side
    offsets: Floats  # (rows, tiles, sensors) K that are stated, or learnt by zeroing
    screened: ScreenedReadings
    quality: Flags  # (rows, tiles)
    suspects: Mask  # (rows, tiles, sensors)
    doubt: Floats  # (rows, tiles) W/m² that rough readings or a misfit add to the band


def empty_tiles(layout: StateLayout, network: ThermalNetwork, tiles: int) -> TileFilters:
    outputs, nodes = network.probes.shape
    shapes = (nodes,), (nodes,), (nodes, nodes), (nodes, nodes), (nodes, 2), (outputs, nodes), (1,), (nodes, 3)
    status = np.zeros(tiles, _STATUS).view(np.recarray)
    status.newest = -1
    return TileFilters(
        beliefs=empty_gaussians(tiles, layout.active, layout.states),
        priors=Priors(*np.zeros((len(Priors._fields), tiles, layout.active))),
        modes=Modes(*(np.zeros((tiles, *shape)) for shape in shapes)),
        knots=np.zeros((tiles, layout.knots), np.int64),
        status=status,
        sensors=np.zeros((tiles, outputs - 1), _SENSOR).view(np.recarray),
    )


def empty_workspace(layout: StateLayout, network: ThermalNetwork, share: tuple[int, int] = (0, 1)) -> Workspace:
    driven, (outputs, nodes) = layout.flux + 1, network.probes.shape
    field = ThermalField(*np.zeros((len(ThermalField._fields), nodes)))
    shapes = driven, (driven, INPUTS), driven, layout.active, outputs
    return Workspace(share, field, *(np.zeros(shape) for shape in shapes))


def each_array(function: Any, *trees: Any) -> Any:
    """Apply a function to the matching arrays of some named tuples, however deep they lie."""
    if not isinstance(trees[0], tuple):
        return function(*trees)
    return type(trees[0])(*(each_array(function, *parts) for parts in zip(*trees, strict=True)))
