"""Where a driver puts its readings. They leave as blocks, with every hole flagged and counted."""

import asyncio
import math
from collections import deque
from collections.abc import Callable
from statistics import median

import numpy as np

from daq.instruments.protocols.numbers import OPEN, OUT_OF_RANGE
from daq.instruments.timing.skew import Deskewer
from hardware_profiles.wiring import Wiring
from processing.arrays import Floats
from processing.series.blocks import Block
from processing.series.quality import Quality

# Between blocks. Each costs about a millisecond however few its rows, so a slow instrument's go in pairs.
_LEAST_SPACING, _MOST_SPACING = 0.008, 0.2
_GAP = 1.5  # steps
_TOO_SLOW = 1.25
_RATE_SPAN = 5.0
_NO_TIMES = np.empty(0)


class BlockBuilder:
    """A driver has one as its `outlet`, which is the name that drivers in other packages know."""

    def __init__(self, wiring: Wiring, deliver: Callable[[Block], None]) -> None:
        inputs = wiring.inputs
        self._name, self._interval, self._deliver = wiring.name, wiring.interval, deliver
        self._channels, self._units = tuple(each.channel for each in inputs), tuple(each.unit for each in inputs)
        self._scale, self._offset = np.array([(each.scale, each.offset) for each in inputs]).T.copy()
        self._lowest, self._highest = np.array([each.limits for each in inputs]).T.copy()
        self._deskewer = Deskewer(len(inputs))
        self._steps = deque([wiring.interval] * 7, maxlen=7)
        self._is_first, self._in_break, self._broken = True, False, False
        self._behind = 0.0  # slots by which polls have slipped, beyond those counted as lost
        self._counts: deque[tuple[float, int]] = deque()
        self._waiting: list[Block] = []
        self._sent_at, self._spacing = -math.inf, min(max(2 * wiring.interval, _LEAST_SPACING), _MOST_SPACING)
        self._timer: asyncio.TimerHandle | None = None

        self.step = wiring.interval  # between rows of late, and never less than the nominal
        self.polled_every: float | None = None  # by the host's clock, so that slots are there however slow it gets
        self.last_row = math.nan
        self.last_sample: float | None = None
        self.is_awaiting_stamps = False  # The driver has readings, which may yet prove to follow on with no break.
        self.rate = 0.0
        self.samples = self.lost = self.overruns = 0
        self.last_error: str | None = None
        self.troubles: dict[str, str] = {}

    def put(self, times: Floats, values: Floats, guessed: Floats = _NO_TIMES) -> None:
        """`values` is (rows, channels), in the bench's order and as sent, with MISSING, OPEN or OUT_OF_RANGE for none.

        `times` has one time for each row, or for each value where channels are read in turn. Rows at the times
        in `guessed` are flagged: how long after the last reading they were taken is not known for sure.
        """
        if not len(times):
            return
        with np.errstate(over="ignore"):
            impossible = (values < self._lowest) | ((values > self._highest) & (values != OPEN))
            values = np.where(impossible, OUT_OF_RANGE, values) * self._scale + self._offset
        if times.ndim == 2:
            readable = np.isfinite(values)
            times, values = self._deskewer.push(times, values, self.step)
            if self._is_first and np.isnan(values[0, readable[0]]).any():
                times, values = times[1:], values[1:]  # The first scan of all has none before it to be aligned by.
            self._is_first = False
        steps = self._steps_to(times)
        if len(times) and (self._in_break or not steps.min() > 0):
            floor = -math.inf if math.isnan(self.last_row) else self.last_row + self._in_break * self.step / 2
            rising = times > np.fmax.accumulate(np.concatenate([[floor], times[:-1]]))
            times, values = times[rising], values[rising]
            steps = self._steps_to(times)
        if len(times):
            self._count(times, values)
            self._send(*self._with_breaks(times, steps, values), guessed)

    def expect_break(self) -> None:
        """What comes next does not follow on from what came before, however soon it comes."""
        self._broken = True

    def expect_step(self, step: float) -> None:
        """Rows will come this far apart. If that is slower than was asked for, they are not to be taken for gaps."""
        self._steps.extend([step] * len(self._steps))
        self.step = max(self._interval, step)

    def mark_break(self) -> None:
        """Says now, and not only when readings resume, that they have stopped."""
        if not (self._in_break or self.is_awaiting_stamps or math.isnan(self.last_row)):
            self.last_row += self.step
            self._in_break = True
            self.lost += 1
            self._count_skipped(np.array([self.step]))
            self._send(np.array([self.last_row]), np.full((1, len(self._channels)), np.nan))

    def report(self, topic: str, trouble: str | None) -> None:
        """A trouble that lasts while readings go on. None ends it."""
        if trouble:
            self.troubles = self.troubles | {topic: trouble}  # A new dict, since another thread reads it.
            self.last_error = trouble
        elif topic in self.troubles:
            self.troubles = {other: text for other, text in self.troubles.items() if other != topic}

    def flush(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        if blocks := self._waiting:
            self._waiting, self._sent_at = [], asyncio.get_running_loop().time()
            self._deliver(blocks[0] if len(blocks) == 1 else Block.join(blocks))

    def _steps_to(self, times: Floats) -> Floats:
        before = times[:1] - self.step if math.isnan(self.last_row) else [self.last_row]
        return np.asarray(times - np.concatenate([before, times])[: len(times)])

    def _count(self, times: Floats, values: Floats) -> None:
        read = times[~np.isnan(values).all(axis=1)]
        self.samples += len(read)
        self.lost += len(times) - len(read)
        if len(read):
            self.last_sample = latest = float(read[-1])
            self._counts.append((latest, self.samples))
            while len(self._counts) > 2 and latest - self._counts[1][0] > _RATE_SPAN:
                self._counts.popleft()
            since, before = self._counts[0]
            self.rate = (self.samples - before) / (latest - since) if latest > since else 0.0

    def _count_skipped(self, steps: Floats) -> None:
        """Polls on a busy host lose slots a part at a time. One that is only late is made up for by the next."""
        if self.polled_every:
            self._behind += float(steps.sum()) / self.polled_every - len(steps)
            skipped = max(math.floor(self._behind), 0)
            self.lost, self._behind = self.lost + skipped, self._behind - skipped

    def _with_breaks(self, times: Floats, steps: Floats, values: Floats) -> tuple[Floats, Floats]:
        self._count_skipped(steps)
        last_row = float(times[-1])
        if self._broken or steps.max() > _GAP * self.step:
            gaps = steps > _GAP * self.step
            if not self.polled_every:
                # Jitter lengthens the recent step a little, which would make a long gap count too few slots.
                slot = self.step if self.step > _TOO_SLOW * self._interval else self._interval
                self.lost += int((np.round(steps[gaps] / slot) - 1).sum())
            gaps[0] = (gaps[0] or self._broken) and not self._in_break and not math.isnan(self.last_row)
            rows = np.flatnonzero(gaps)
            marks = times[rows] - steps[rows] + np.minimum(self.step, steps[rows] / 2)
            times, values = np.insert(times, rows, marks), np.insert(values, rows, np.nan, axis=0)
        self.last_row, self._in_break, self._broken = last_row, False, False
        # An instrument that cannot keep up says nothing of it, and its every step is not a gap.
        self._steps.extend(steps[-len(self._steps) :].tolist())
        self.step = max(self._interval, median(self._steps))
        slow = f"It reads at {1 / self.step:.3g} Hz, and cannot keep up with {1 / self._interval:g} Hz. Lower the rate."
        self.report("pace", slow if self.step > _TOO_SLOW * self._interval and "rate" not in self.troubles else None)
        return times, values

    def _send(self, times: Floats, values: Floats, guessed: Floats = _NO_TIMES) -> None:
        quality = np.zeros(values.shape, np.uint8)
        if len(guessed):
            quality[np.isin(times, guessed)] = Quality.DEGRADED
        if (absent := ~np.isfinite(values)).any():
            quality[absent] = Quality.MISSING
            quality[values == OPEN] = Quality.OPEN
            quality[values == OUT_OF_RANGE] = Quality.OUT_OF_RANGE
            values[absent] = np.nan
        self._waiting.append(Block(self._name, self._channels, self._units, times, values, quality))
        # The row that comes nearest to the time due takes the block out, so that the timer seldom has to.
        loop, due, leeway = asyncio.get_running_loop(), self._sent_at + self._spacing, min(self.step, self._spacing) / 2
        if loop.time() >= due - leeway:
            self.flush()
        elif not self._timer:
            self._timer = loop.call_at(due + leeway, self.flush)
