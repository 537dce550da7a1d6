"""Reads a TOML file into a schema, and words each mistake as file, key and fix."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hardware_profiles.section import Problem, Section
from hardware_profiles.text import decode
from processing.errors import InputError

SectionT = TypeVar("SectionT", bound=Section)

_LARGEST_FILE = 16 * 2**20
_DEEPEST = 32  # tables and lists within each other; no file of ours needs ten
_MOST_DIGITS = 300  # in a row, which is about what a float can hold
_TOO_DEEP = f"Tables or lists are nested more than {_DEEPEST} deep. Look for repeated brackets or dots."
_TOO_LONG = f"A number has more than {_MOST_DIGITS} digits. Shorten it, or write it with an exponent, as in 1.5e6."
_WORDING = {
    "missing": "This key is missing. Add it.",
    "model_type": "This must be a table: { key = value }.",
    "dict_type": "This must be a table: { key = value }.",
    "tuple_type": "This must be a list: [ ... ].",
    "string_type": "This must be text. Put it in quotes.",
    "too_short": "The list is too short. Give at least {min_length}.",
    "too_long": "The list is too long. Give at most {max_length}.",
}


def load_table(schema: type[SectionT], path: Path) -> SectionT:
    """Read and check a file, such as a profile or a rig. Raises InputError, with a line for each mistake."""
    return validate(schema, parse_toml(tidy(read_text(path)), str(path)), str(path), path.parent)


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    if len(data) > _LARGEST_FILE:
        raise InputError(f"{path}: over 16 MB is too large for a TOML file. Check the order of the arguments.")
    try:
        return decode(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def tidy(text: str) -> str:
    """Undoes what pasting from a page does: its line ends, its code fence, and its wide spaces outside quotes."""
    text = re.sub(r"(?m)^```\w*$", "", re.sub(r"\r\n?", "\n", text))
    return re.sub(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|[\u00a0\u3000]""", lambda match: match[1] or " ", text)


def parse_toml(text: str, origin: str) -> dict[str, Any]:
    try:
        tables = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        if re.search("[“”‘’]", line):
            advice = 'Replace the curly quotes with straight ones (").'
        elif "\\" in line:
            advice = "Put text that has backslashes in single quotes."
        else:
            advice = 'Text and quantities go in quotes, as in depth = "1 mm".'
        raise InputError(f"{origin}: not valid TOML: {error}. {advice}") from None
    except RecursionError:
        raise InputError(f"{origin}: {_TOO_DEEP}") from None
    except ValueError:  # Python's limit on the digits of an integer
        digits = max(re.finditer(r"[\d_]+", text), key=lambda match: len(match[0]))
        line_number = text.count("\n", 0, digits.start()) + 1
        raise InputError(f"{origin}: line {line_number}: {_TOO_LONG}") from None
    refuse(origin, islice(_excesses(tables, ()), 1))
    return tables


def _excesses(value: object, place: tuple[str | int, ...]) -> Iterator[Problem]:
    """What is valid TOML, but would overflow the stack or a float in whatever reads it next."""
    if len(place) > _DEEPEST:
        yield Problem(_key(place[:3]), _TOO_DEEP)
    elif isinstance(value, dict | list):
        for step, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _excesses(child, (*place, step))
    elif isinstance(value, int) and abs(value) >= 10**_MOST_DIGITS:
        yield Problem(_key(place), _TOO_LONG)


def validate(schema: type[SectionT], data: dict[str, Any], origin: str, folder: Path | None) -> SectionT:
    try:
        return schema.model_validate(data, context={"folder": folder or Path()})
    except ValidationError as error:
        mistakes = error.errors()
    # A list whose only entry is wrong is also "too short", which would send the reader the wrong way.
    parents = {mistake["loc"][:depth] for mistake in mistakes for depth in range(len(mistake["loc"]))}
    real = [mistake for mistake in mistakes if not (mistake["type"] == "too_short" and mistake["loc"] in parents)]
    raise InputError(_report(origin, [Problem(_key(mistake["loc"]), _word(mistake)) for mistake in real]))


def _word(mistake: ErrorDetails) -> str:
    context = mistake.get("ctx", {})
    if mistake["type"] == "value_error":
        return str(context["error"])
    if mistake["type"] in _WORDING:
        return _WORDING[mistake["type"]].format(**context) if context.get("field_type") else _WORDING[mistake["type"]]
    return mistake["msg"].replace("Input should be", "This must be") + "."


def _key(place: tuple[str | int, ...]) -> str:
    steps = (f"[{step}]" if isinstance(step, int) else f".{step}" for step in place if step not in ("", "[key]"))
    return "".join(steps).removeprefix(".")


def _report(origin: str, problems: list[Problem]) -> str:
    return "\n".join(f"{origin}: {key}: {message}" if key else f"{origin}: {message}" for key, message in problems)


def refuse(origin: str, problems: Iterable[Problem]) -> None:
    if found := list(problems):
        raise InputError(_report(origin, found))
