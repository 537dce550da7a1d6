"""Turns what the feed holds into one client's frames. No I/O."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field

from api.web.series import add_truth, columns, encode
from daq.feed.events import Event
from daq.feed.feed import Item
from processing.arrays import Floats
from processing.series.blocks import ENERGY, HEAT_FLUX, Block, Estimate
from processing.series.quality import Quality

if TYPE_CHECKING:
    from daq.simulation.reloadable import ReloadableWorld

Rows = TypeVar("Rows", Block, Estimate)

# A client this many seconds behind gets its backlog thinned to so many points for each series.
_FAR_BEHIND = 2.0
_POINTS_WHEN_BEHIND = 200
_VALUES_AT_ONCE = 5000  # of each field, so that little text waits for a client that has stalled


class StreamOptions(BaseModel):
    """What a client of the stream may ask for, in its URL."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    tile: list[str] = []  # none named means all
    series: bool = True
    channel: list[str] = []
    interval: float = Field(0, ge=0, le=1)  # s between batches of frames
    max_rate: float | None = Field(None, ge=1, le=1e6)  # points a second in each series
    truth: bool = False
    events: bool = False
    overview: float | None = Field(None, ge=0.05, le=10)  # s between frames
    health: float | None = Field(None, ge=0.1, le=60)


class StreamEncoder:
    def __init__(self, options: StreamOptions, world: "ReloadableWorld | None") -> None:
        self._options, self._world = options, world if options.truth else None
        self._tiles, self._channels = set(options.tile), set(options.channel)
        self._columns: dict[tuple[type, tuple[str, ...]], list[tuple[int, str]]] = {}

    def wants(self, item: Item) -> bool:
        return self._options.events if isinstance(item, Event) else bool(self._wanted(item))

    def frames(self, items: Sequence[Item], waited: float, *, dropped: bool) -> Iterator[bytes]:
        """`waited` is how long the client took over the last batch; `dropped`, whether series were lost since."""
        estimates: dict[tuple[str, ...], list[Estimate]] = {}
        blocks: dict[str, list[Block]] = {}
        for item in items:
            if isinstance(item, Estimate):
                estimates.setdefault(item.tiles, []).append(item)
            elif isinstance(item, Block):
                blocks.setdefault(item.source, []).append(item)
        is_behind = dropped or waited > _FAR_BEHIND
        for parts in estimates.values():
            for estimate in _joined(parts):
                yield from self._tile_frames(estimate, is_behind, dropped)
        for pieces in blocks.values():
            for block in _joined(pieces):
                yield from self._channel_frames(block, is_behind, dropped)
        for item in items:
            if isinstance(item, Event):
                yield encode(
                    {"type": "event", "kind": item.kind, "time": item.time, "name": item.name, "data": item.data}
                )

    def _wanted(self, item: Block | Estimate) -> list[tuple[int, str]]:
        names = item.tiles if isinstance(item, Estimate) else item.channels
        if (key := (type(item), names)) not in self._columns:
            is_wanted: Callable[[str], bool] = self._channels.__contains__
            if isinstance(item, Estimate):
                is_wanted = lambda name: self._options.series and (not self._tiles or name in self._tiles)  # noqa: E731
            self._columns[key] = [(column, name) for column, name in enumerate(names) if is_wanted(name)]
        return self._columns[key]

    def _tile_frames(self, estimate: Estimate, is_behind: bool, dropped: bool) -> Iterator[bytes]:
        wanted = self._wanted(estimate)
        picked = slice(None) if len(wanted) == len(estimate.tiles) else [column for column, _ in wanted]
        # Seven digits are plenty, and half the text; but energy is a running total, whose differences matter.
        fields = {
            name: np.ascontiguousarray(values.T[picked], np.float64 if name == ENERGY else np.float32)
            for name, values in estimate.fields.items()
        }
        quality = np.ascontiguousarray(estimate.quality.T[picked])
        most = self._most_points(estimate, is_behind)
        if most is None and not dropped and not self._world:
            yield from _whole_frames([tile for _, tile in wanted], estimate.time, fields | {"quality": quality})
            return
        for row, (_, tile) in enumerate(wanted):
            own = {name: values[row] for name, values in fields.items()}
            series = add_truth(columns(estimate.time, own, quality[row], most, HEAT_FLUX), self._world, tile)
            yield _frame({"type": "tile", "tile": tile}, series, most is not None, dropped)

    def _channel_frames(self, block: Block, is_behind: bool, dropped: bool) -> Iterator[bytes]:
        most = self._most_points(block, is_behind)
        for column, channel in self._wanted(block):
            series = columns(block.time, {"value": block.values[:, column]}, block.quality[:, column], most, "value")
            heading = {"type": "channel", "channel": channel, "unit": block.units[column]}
            yield _frame(heading, series, most is not None, dropped)

    def _most_points(self, rows: Block | Estimate, is_behind: bool) -> int | None:
        """None where no thinning is called for. Four points leave room for both ends and both extremes."""
        most = _POINTS_WHEN_BEHIND if is_behind else len(rows)
        if self._options.max_rate:
            most = min(most, max(round(self._options.max_rate * (rows.time[-1] - rows.time[0])), 4))
        return most if most < len(rows) else None


def _joined(parts: list[Rows]) -> Iterator[Rows]:
    """As one, unless the clock was set back among them: within a frame, times rise."""
    steps: list[int] = [at for at in range(1, len(parts)) if parts[at].time[0] <= parts[at - 1].time[-1]]
    for first, last in pairwise([0, *steps, len(parts)]):
        yield parts[first].join(parts[first:last]) if last - first > 1 else parts[first]


def _whole_frames(tiles: list[str], time: Floats, fields: dict[str, NDArray[Any]]) -> Iterator[bytes]:
    """The full-rate path. The times are encoded once, and each (tiles, rows) field at once and then cut up.

    That takes 2.5 µs a frame, against 3.6 µs for a call of orjson each (`benchmarks.encoders`).
    """
    slots = b"".join(b',"%b":[%%b]' % name.encode() for name in fields)
    template = b'{"type":"tile","tile":%%b,"time":%b%b}' % (encode(time), slots)
    step = max(_VALUES_AT_ONCE // len(time), 1)
    for first in range(0, len(tiles), step):
        some = slice(first, first + step)
        texts = [encode(values[some])[2:-2].split(b"],[") for values in fields.values()]
        yield from map(template.__mod__, zip(map(orjson.dumps, tiles[some]), *texts, strict=True))


def _frame(heading: dict[str, str], series: dict[str, Any], thinned: bool, dropped: bool) -> bytes:
    if dropped:  # A row with no values goes first, so that even a client that ignores the flag draws a gap.
        first = {"time": series["time"][0] - 1e-5, "quality": Quality.MISSING}
        series = {name: np.insert(values, 0, first.get(name, np.nan)) for name, values in series.items()}
    flags = {name: True for name, is_set in [("thinned", thinned), ("dropped", dropped)] if is_set}
    return encode(heading | series | flags)
