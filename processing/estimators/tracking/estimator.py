"""`kalman` and `smooth` on a stream. They differ only in how far they look ahead."""

import math
from functools import partial
from operator import itemgetter

import numpy as np

from processing.arrays import Floats
from processing.bodies.tile import Tile
from processing.estimators import tuning
from processing.estimators.cores import shares, side_by_side
from processing.estimators.errors.findings import Findings
from processing.estimators.errors.hum import HumRemover
from processing.estimators.errors.screening import ScreenedReadings, make_sensors, screen
from processing.estimators.holding import LastReading
from processing.estimators.interface import Method, Settings
from processing.estimators.model.network import build_network
from processing.estimators.model.response import ROOM_DEGC, default_delay
from processing.estimators.timeline import Timeline
from processing.estimators.tracking.band import TileBand
from processing.estimators.tracking.design import make_design, stride_of
from processing.estimators.tracking.results import FilterResults
from processing.estimators.tracking.starting import renew_modes, start
from processing.estimators.tracking.state import NOTHING, START, PendingRows, each_array, empty_tiles, empty_workspace
from processing.estimators.tracking.tracker import LookAheadSchedule, run
from processing.estimators.zeroing import Zeroing
from processing.series import blocks
from processing.series.blocks import Estimate
from processing.series.quality import NO_VALUE, Quality


class ModelEstimator:
    """Each row is cleaned of hum and screened as it comes. The filter follows `wait` seconds behind."""

    def __init__(self, tile: Tile, settings: Settings, names: tuple[str, ...], interval: float) -> None:
        interval = float(f"{interval:.9g}")  # so that a rate that is stated and one that is measured give the same
        self._tile, self._names, self._shape = tile, names, (len(names), len(tile.sensors))
        self._look = tuning.WHOLE_RECORD if settings.method is Method.SMOOTH else tuning.LIVE
        delay = default_delay(tile, interval) if settings.delay is None else float(settings.delay)
        self._delay = math.inf if self._look.foresight else delay
        self._slack = min(1e-6, 1e-3 * interval)  # s by which two stamps may differ and be the same
        # The screening needs the next reading, and can use as many knots as a spike has readings.
        stride = stride_of(tile, interval)
        wait = min((tuning.LONGEST_SPIKE + 0.5) * stride * interval, tuning.WAIT * self._delay)
        self._wait = min(max(wait, 1.5 * interval), self._delay)

        self._timeline, self._zeroing = Timeline(interval), Zeroing(tile, settings.zero, len(names))
        self._hum = HumRemover(tile, len(names), interval)
        self._sensors = make_sensors(tile, len(names), interval, self._wait + self._slack, stride)
        self._findings = Findings(self._hum, self._sensors)
        self._network = build_network(tile, interval)
        self._design = make_design(tile, self._network, interval, self._delay - self._wait, self._look)
        self._tiles = empty_tiles(self._design.layout, self._network, len(names))
        self._workspaces = [empty_workspace(self._design.layout, self._network, share) for share in shares(len(names))]
        self._band = TileBand(tile, len(names), interval)

        self._ambient = LastReading((len(names), 2))
        self._given = self._primed = 0  # rows, counted from the first ever
        nothing = np.empty(0), np.empty((0, *self._shape))
        self._rows = self._new_rows(*nothing, None)
        self.push(*nothing)  # loads the compiled code now, and not while samples are arriving

    @property
    def delay(self) -> float:
        return self._delay

    def push(self, time: Floats, temperatures: Floats, ambient: Floats | None = None) -> Estimate:
        # The kernels check no bounds.
        shape, around = (len(time), *self._shape), (len(time), len(self._names), len(self._tile.measured))
        if temperatures.shape != shape or (ambient is not None and np.shape(ambient) != around):
            raise ValueError(f"The temperatures must be of shape {shape}, and an ambient of {around}.")
        held, new = len(self._rows.stamps), self._new_rows(time, temperatures, ambient)
        rows = self._rows = each_array(lambda *parts: np.ascontiguousarray(np.concatenate(parts)), self._rows, new)
        screen(self._sensors, rows.stamps, rows.clock, rows.screened, held, self._given)
        return self._give(final=False)

    def finish(self) -> Estimate:
        return self._give(final=True)

    def _new_rows(self, time: Floats, temperatures: Floats, ambient: Floats | None) -> PendingRows:
        time, degC = np.asarray(time, float), np.asarray(temperatures, float)
        around = np.empty((*degC.shape[:2], 2))
        around[..., 0], around[..., 1] = self._tile.ambient("back", ambient), self._tile.ambient("side", ambient)
        unread = np.isnan(around).any(axis=2)
        if self._tile.measured and len(time):
            coldest = np.nan_to_num(np.fmin.reduce(degC, axis=2, keepdims=True), nan=ROOM_DEGC)
            around = self._ambient.filled(around, coldest)
        return PendingRows(
            time,
            *self._timeline.extend(time),
            ambient=around,
            offsets=np.zeros(degC.shape) + self._zeroing.offsets(time, degC),
            screened=ScreenedReadings(
                self._hum.push(time, degC), np.empty(degC.shape, np.uint8), *np.empty((4, *degC.shape))
            ),
            quality=np.where(unread, Quality.DEGRADED.value, 0).astype(np.uint8),
            suspects=np.empty(degC.shape, bool),
            doubt=np.zeros(unread.shape),
        )

    def _schedule(self, final: bool) -> LookAheadSchedule:
        stamps, layout = self._rows.stamps, self._design.layout
        index = np.arange(len(stamps))

        def within(seconds: float) -> np.ndarray:
            return np.searchsorted(stamps, stamps + (seconds + self._slack), "right") - 1

        ahead = within(self._wait)
        reach = np.minimum(within(self._delay - self._wait), index + (layout.knots - 3) * layout.stride)
        if not self._given and len(stamps):
            self._primed = int(ahead[reach[0]])  # No result is due before then.
        now = np.maximum(ahead, self._primed - self._given)
        noise, finest = self._rows.screened.noise[now], self._rows.screened.finest
        if self._look.foresight:
            later = np.maximum(now + tuning.FORESIGHT_AHEAD, self._look.foresight - self._given)
            due = np.count_nonzero(later[reach] < len(stamps))
            later = np.minimum(later, len(stamps) - 1)
            # Only noise that grows from one reading to the next is foreseen. The rest may be a modulated load.
            noise = np.minimum(self._rows.screened.noise[later], noise * np.maximum(finest[later] / finest[now], 1))
        else:
            due = np.count_nonzero(stamps + (self._delay - self._slack) <= stamps[-1:])
        return LookAheadSchedule(self._given, reach[: len(stamps) if final else due], ahead, noise)

    def _give(self, final: bool) -> Estimate:
        schedule = self._schedule(final)
        due = len(schedule.reach)
        results = FilterResults(*np.empty((len(FilterResults._fields), due, len(self._names))))
        run_in = partial(run, self._design, self._network, self._tiles, self._rows, schedule, results)
        while True:
            side_by_side([partial(run_in, work) for work in self._workspaces])
            if not len(waiting := np.flatnonzero(self._tiles.status["request"])):
                break
            for tile in waiting:
                self._answer(int(tile))
        rows, self._rows = (each_array(itemgetter(part), self._rows) for part in (slice(due), slice(due, None)))
        self._given += due

        unknown = (rows.quality & NO_VALUE.value) > 0
        if unknown.any():
            for values in results:
                values[unknown] = np.nan
        rows.quality[self._tile.layers[0].material.is_extrapolated(results.face)] |= Quality.EXTRAPOLATED.value
        fields = {
            blocks.HEAT_FLUX: results.flux,
            blocks.UNCERTAINTY: self._band.of(rows.steps, results.flux, results.band, rows.doubt),
            blocks.SURFACE_TEMPERATURE: results.face,
            blocks.ENERGY: results.energy,
        }
        return Estimate(self._names, rows.stamps, fields, rows.quality, rows.suspects, self._findings.now(due, final))

    def _answer(self, tile: int) -> None:
        """Do for a tile what needs linear algebra."""
        track, rows = each_array(itemgetter(tile), self._tiles), self._rows
        row = track.status.taken - self._given
        if track.status.request == START:
            if track.status.known:
                # The first row after a gap rests on little. So do those of a run that the gap cut short.
                first = max(track.status.first_row, track.status.given) - self._given
                cut_short = track.status.settling or track.priors.floor[self._design.layout.past] > 0
                rows.quality[first if cut_short else row : row + 1, tile] |= Quality.SETTLING.value
            degC = rows.screened.degC[row, tile] - rows.offsets[row, tile]
            start(self._tile, self._design, self._network, track, degC, rows.ambient[row, tile])
        else:
            renew_modes(self._network, track, rows.ambient[row - 1, tile])
        track.status.request = NOTHING
