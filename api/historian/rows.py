"""Turns the plain topics' messages into rows, trusting nothing in them. No I/O."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from api.mqtt.plain import HISTORY, ROOT, STATE_TOPICS
from api.publishing.frames import CHANNEL_KEYS, TILE_KEYS
from daq.feed.events import EventKind
from daq.feed.summary import SummaryKeys
from processing.arrays import Floats
from processing.series.blocks import HEAT_FLUX
from processing.series.quality import STALE

_FLUX_UNIT = "W/m^2"
_LONGEST_NAME = 200
_LATEST_TIME = 1e11  # the year 5138; a time in milliseconds is later
_ENVELOPE = ("time", "historical", "origin")
_KIND_OF_TOPIC = {topic: kind for kind, topic in STATE_TOPICS.items()}

SeriesKey = tuple[str, str, str, str]  # bench, kind, name, unit


@dataclass(frozen=True, slots=True)
class ValueRows:
    table: str
    series: Sequence[SeriesKey]  # one for each row, or one for all
    time: Floats
    columns: dict[str, NDArray[Any]]  # NaN for NULL
    origin: str | None


class ShotRow(NamedTuple):
    bench: str
    id: str
    tile: str
    start_time: datetime
    end_time: datetime | None
    peak_w_m2: float | None
    energy_j_m2: float | None
    updated: datetime | None
    data: str
    origin: str | None


class EventRow(NamedTuple):
    bench: str
    time: datetime
    kind: str
    name: str
    data: str
    origin: str | None


Rows = ValueRows | ShotRow | EventRow


class MalformedMessageError(ValueError):
    pass


def topics(benches: Sequence[str]) -> list[str]:
    """What to subscribe to, for these benches or else for all. All of it is published at QoS 1."""
    tails = ["values", "blocks/+/+", "events/+", *(f"{topic}/+" for topic in _KIND_OF_TOPIC)]
    tails += ["shots", *(f"{HISTORY}/{tail}" for tail in tails)]
    return [f"{ROOT}/{bench}/{tail}" for bench in benches or ["+"] for tail in tails]


def parse(topic: str, payload: bytes) -> list[Rows]:
    if not payload:  # somebody clears a retained message
        return []
    try:
        _, bench, *levels = topic.split("/")
        body = orjson.loads(payload)
        if not isinstance(body, dict):
            raise ValueError("it is not a JSON object")
        return list(_rows(_name(bench), levels[levels[0] == HISTORY :], body))
    except KeyError as error:
        raise MalformedMessageError(f"it has no {error}") from None
    except (ValueError, TypeError, IndexError, AttributeError, OverflowError) as error:
        raise MalformedMessageError(str(error)[:200]) from None


def _rows(bench: str, levels: list[str], body: dict[str, Any]) -> Iterator[Rows]:
    match levels:
        case ["values"]:
            if tiles := body["tiles"]:
                yield _values(bench, "tile", tiles, TILE_KEYS, [_FLUX_UNIT] * len(tiles["name"]), _origin(body))
            if channels := body["channels"]:
                yield _values(bench, "channel", channels, CHANNEL_KEYS, channels["unit"], _origin(body))
        case ["blocks", "tiles", _]:
            yield _samples((bench, "tile", _name(body["tile"]), _FLUX_UNIT), body, HEAT_FLUX)
        case ["blocks", "channels", _]:
            yield _samples((bench, "channel", _name(body["channel"]), _name(body["unit"])), body, "value")
        case ["shots"]:
            yield _shot(bench, body, None)
        case ["events", EventKind.SHOT_UPDATED]:
            yield _shot(bench, body, _moment(body["time"]))
        case ["events", kind]:
            yield _event(bench, _name(kind), body)
        case [topic, _] if topic in _KIND_OF_TOPIC:
            yield _event(bench, _KIND_OF_TOPIC[topic].value, body)
        case _:
            raise ValueError("no such topic is stored")


def _values(
    bench: str, kind: str, table: dict[str, Any], keys: SummaryKeys, units: list[str], origin: str | None
) -> ValueRows:
    time = _times(table["time"])
    count = len(time)
    for texts in (table["name"], units, table["quality"]):
        if not isinstance(texts, list) or len(texts) != count:
            raise ValueError("its columns differ in length")
        _name(max(texts, key=len, default=""))
        if "\0" in "".join(texts):
            raise ValueError("a name holds a NUL")
    columns: dict[str, NDArray[Any]] = {}
    for key in (keys.latest, keys.mean, keys.lowest, keys.peak, *keys.others):
        is_absent = key in keys.others and key not in table
        columns[key.lower()] = np.full(count, np.nan) if is_absent else _numbers(table[key], count)
    columns["samples"] = _whole(table["samples"], count, np.int32)
    columns["flags"] = _whole(table["flags"], count, np.int16)
    columns["stale"] = np.array([word == STALE for word in table["quality"]], bool)
    series = list(zip(repeat(bench), repeat(kind), table["name"], units))
    return ValueRows(f"{kind}_values", series, time, columns, origin)


def _samples(series: SeriesKey, block: dict[str, Any], key: str) -> ValueRows:
    time = _times(block["time"])
    columns = {"value": _numbers(block[key], len(time)), "flags": _whole(block["quality"], len(time), np.int16)}
    return ValueRows("samples", [series], time, columns, _origin(block))


def _shot(bench: str, shot: dict[str, Any], updated: datetime | None) -> ShotRow:
    peak, energy = (None if shot[key] is None else float(shot[key]) for key in ("peak_W_m2", "energy_J_m2"))
    start, end = _moment(shot["start"]), None if shot["end"] is None else _moment(shot["end"])
    id, tile = _name(str(shot["id"])), _name(shot["tile"])
    return ShotRow(bench, id, tile, start, end, peak, energy, updated, _data(shot), _origin(shot))


def _event(bench: str, kind: str, body: dict[str, Any]) -> EventRow:
    return EventRow(bench, _moment(body["time"]), kind, _name(body["name"]), _data(body), _origin(body))


def _origin(body: dict[str, Any]) -> str | None:
    """An older bench does not say, and is not taken to be live for that."""
    return _name(body["origin"]) if body.get("origin") else None


def _name(text: object) -> str:
    if not isinstance(text, str) or len(text) > _LONGEST_NAME or "\0" in text:
        raise ValueError(f"a name is not text of at most {_LONGEST_NAME} characters")
    return text


def _numbers(cells: list[Any], count: int) -> Floats:
    numbers = np.array(cells, float)
    if numbers.shape != (count,):
        raise ValueError("its columns differ in length")
    return numbers


def _whole(cells: list[Any], count: int, kind: type[np.integer[Any]]) -> NDArray[Any]:
    numbers = _numbers(cells, count)
    if not np.all((numbers >= 0) & (numbers <= np.iinfo(kind).max)):
        raise ValueError("a count or a quality is out of range")
    return numbers.astype(kind)


def _times(cells: list[Any]) -> Floats:
    times = _numbers(cells, len(cells))
    if not np.all((times >= 0) & (times < _LATEST_TIME)):
        raise ValueError("a time is not in Unix seconds")
    return times


def _moment(time: object) -> datetime:
    return datetime.fromtimestamp(_times([time])[0], UTC)


def _data(body: dict[str, Any]) -> str:
    """Without what the transport added, so that a live message and its replay are equal. jsonb cannot hold a NUL."""
    text = orjson.dumps({key: value for key, value in body.items() if key not in _ENVELOPE}).decode()
    return "\\\\".join(part.replace("\\u0000", "\\ufffd") for part in text.split("\\\\"))
