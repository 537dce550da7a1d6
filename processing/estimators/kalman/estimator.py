"""Feeds rows through the screening and the bank of filters, and gives each out once its delay has passed."""

import numpy as np

from processing.arrays import Floats
from processing.blocks import Estimate
from processing.estimators.compiled.kernels import kernel
from processing.estimators.interface import Settings
from processing.estimators.kalman.filtering import filter_row, runs_on
from processing.estimators.kalman.finishing import finish_rows
from processing.estimators.kalman.state import Bank, Design, make_bank, make_design
from processing.estimators.model.conduction import Mesh, make_mesh
from processing.estimators.model.modes import Modes, make_modes
from processing.estimators.model.report import Reporter
from processing.estimators.model.response import default_delay
from processing.estimators.model.rows import Rows, join, new_rows, part
from processing.estimators.model.screening import make_screen, screen_rows
from processing.estimators.model.timeline import Timeline
from processing.estimators.zeroing import Zeroing
from processing.tile import HeatLoss, Tile


class Tracker:
    """Screens and filters the rows of like tiles."""

    def __init__(self, tile: Tile, tiles: int, interval: float, delay: float, zero: float | None) -> None:
        self._timeline = Timeline(interval)
        self._zeroing = Zeroing(tile, zero, tiles)
        # Rounded, so that the estimates do not move with the last digits of a measured interval.
        interval = float(f"{interval:.2g}")
        self._screen = make_screen(tile, tiles, interval, delay)
        self._mesh = make_mesh(tile, interval)
        self._modes = make_modes(tile, self._mesh, interval)
        self._design = make_design(tile, self._mesh, self._modes, interval, delay, self._screen.slack)
        self._bank = make_bank(tile, self._mesh, self._modes, tiles, interval, delay)
        self._ambient = tile.back.ambient_degC if isinstance(tile.back, HeatLoss) else 0.0
        self._nothing = np.empty(0), np.empty((0, tiles, len(tile.sensors)))
        self._rows = self._prepare(*self._nothing, None)
        self._given = 0  # rows, counted from the first ever

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None) -> Rows:
        return self._advance(join(self._rows, self._prepare(time, temperatures, ambient)), final=False)

    def finish(self) -> Rows:
        return self._advance(self._rows, final=True)

    def _prepare(self, time: Floats, temperatures: Floats, ambient: Floats | None) -> Rows:
        time, temperatures = np.array(time, float), np.asarray(temperatures, float)
        if ambient is None or self._ambient is not None:
            ambient = np.full(temperatures.shape[:2], np.nan if self._ambient is None else self._ambient, float)
        columns = [np.array(ambient, float), temperatures, self._zeroing.offsets(time, temperatures)]
        time, steps, given = self._timeline.extend(time)
        if len(time) > len(temperatures):
            source = np.searchsorted(np.flatnonzero(given), np.arange(len(given)))
            columns = [column[source] for column in columns]
            columns[1][~given] = np.nan
        return new_rows(time, steps, given, *(np.ascontiguousarray(column, float) for column in columns))

    def _advance(self, rows: Rows, final: bool) -> Rows:
        base = self._given
        screen_rows(self._screen, rows, base, final)
        due = len(rows.time)
        if due and not final:
            design = self._design
            due = int(np.searchsorted(rows.time, rows.time[-1] - design.delay + design.slack, side="right"))
        _run(self._mesh, self._modes, self._design, self._bank, rows, base, base + due)
        self._given += due
        self._rows = part(rows, slice(due, None))
        return part(rows, slice(due))


@kernel
def _run(mesh: Mesh, modes: Modes, design: Design, bank: Bank, rows: Rows, base: int, due: int) -> None:
    """Finish each tile's rows up to `due`, each from just the rows that were known within its delay."""
    for index in range(len(bank.tiles)):
        tile = bank.tiles[index]
        while tile["finished"] < due:
            waiting, row = tile["filtered"] - tile["finished"], tile["filtered"] - base
            horizon = rows.time[tile["finished"] - base] + design.delay + design.slack
            room = row < len(rows.time) and waiting < bank.records.shape[1]
            # A start waits for its turn, so that it has a whole delay in which to see how the tile is moving.
            if room and (waiting == 0 or (rows.known[row, index] <= horizon and runs_on(design, tile, rows.time[row]))):
                filter_row(mesh, modes, design, bank, rows, row, index)
                tile["filtered"] += 1
            else:
                finish_rows(modes, design, bank, rows, base, index)


class KalmanEstimator:
    def __init__(self, tile: Tile, settings: Settings, names: tuple[str, ...], interval: float) -> None:
        self._delay = default_delay(tile, interval) if settings.delay is None else float(settings.delay)
        self._tracker = Tracker(tile, len(names), interval, self._delay, settings.zero)
        self._reporter = Reporter(tile, names, interval)
        self.finish()  # loads the compiled code now, and not while samples are arriving

    @property
    def delay(self) -> float:
        return self._delay

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None = None) -> Estimate:
        return self._reporter.report(self._tracker.push(time, temperatures, ambient))

    def finish(self) -> Estimate:
        return self._reporter.report(self._tracker.finish())
