"""Readings in MQTT messages: a bare number, or JSON that holds numbers and perhaps their times."""

import json
import math
from datetime import UTC, datetime
from typing import Any

_WORDS = {"true": 1.0, "on": 1.0, "online": 1.0, "false": 0.0, "off": 0.0, "offline": 0.0}
_LATEST_SECONDS = 1e11  # the year 5138. A larger time is in ms, µs or ns.


def split_topic(name: str) -> tuple[str, str]:
    """An input's topic, and the key after its #, which no topic can hold."""
    topic, _, key = name.partition("#")
    return topic, key


def parse_payload(payload: bytes) -> Any:
    text = payload.decode("utf-8-sig", "replace").strip("\0 \t\r\n")
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def readings_in(message: Any, key: str, time_key: str | None) -> list[tuple[float, float | None]]:
    """Each value, NaN if it is no number, with its time if it has one. None at all if the message is about others."""
    if isinstance(message, list) and message and all(isinstance(each, dict) for each in message):
        return [reading for each in message for reading in readings_in(each, key, time_key)]
    try:
        values = _at(message, key)
    except LookupError:
        return [] if isinstance(message, dict) else [(math.nan, None)]
    try:
        times = _at(message, time_key) if time_key else None
    except LookupError:
        times = None
    values = values if isinstance(values, list) else [values]
    if not (isinstance(times, list) and len(times) == len(values)):
        times = [None] * (len(values) - 1) + [times]  # One time is that of the newest.
    return [(as_number(value), _seconds(time)) for value, time in zip(values, times, strict=False)]


def as_number(value: Any) -> float:
    try:
        return _WORDS[value.lower()] if isinstance(value, str) and value.lower() in _WORDS else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _at(message: Any, key: str) -> Any:
    """Dots lead into tables and lists, unless the key is there as it is written."""
    while key:
        step, _, key = (key, "", "") if isinstance(message, dict) and key in message else key.partition(".")
        if isinstance(message, list) and step.isdecimal():
            message = message[int(step)]
        elif isinstance(message, dict):
            message = message[step]
        else:
            raise LookupError(step)
    return message


def _seconds(time: Any) -> float | None:
    if math.isfinite(seconds := as_number(time)):
        while abs(seconds) > _LATEST_SECONDS:
            seconds /= 1000
        return seconds
    try:
        moment = datetime.fromisoformat(time)
    except (TypeError, ValueError):
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
