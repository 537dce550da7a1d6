"""`kalman` on a stream."""

from processing.arrays import Floats
from processing.blocks import Estimate
from processing.estimators.interface import Settings
from processing.estimators.kalman.tracker import Tracker
from processing.estimators.model.response import default_delay
from processing.estimators.stream.report import Reporter
from processing.tile import Tile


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
