"""Replies in text, read by the layout that a profile gives."""

import re
from itertools import chain

import numpy as np

from daq.instruments.errors import GarbledError, quote
from daq.instruments.protocols.fixed_width import ignores_digits, read_alike
from daq.instruments.protocols.numbers import NUMBER, mark_sentinels, text_sentinels
from hardware_profiles.profiles.schema import PLACEHOLDER, NumberSpec, Sentinels
from processing.arrays import Floats

_READINGS = ("value", "values", "voltage", "current")


class ReplyLayout:
    """A template such as "{value} C,{time},{input}". `{_}` is any field, and a space is any number of spaces."""

    def __init__(self, template: str, numbers: NumberSpec, sentinels: Sentinels, count: int = 1) -> None:
        self._sentinels, self._spelt, self._count = sentinels, text_sentinels(sentinels), count
        # Sentinels are seldom written as strictly as readings are.
        forms = [numbers.pattern or NUMBER, r"[+-]?9\.9\d*[Ee]\+?0?37", *map(re.escape, map(bytes.decode, self._spelt))]
        reading = f"(?:{_without_groups('|'.join(forms))})"
        self._reading = re.compile(reading.encode() + rb"(?![\d.])")
        separator = _literal(numbers.separator)
        patterns = dict.fromkeys(_READINGS, reading) | {
            "values": f"(?>{reading}(?![\\d.]))(?:{separator}(?>{reading}(?![\\d.]))){{{count - 1}}}"
        }
        parts = PLACEHOLDER.split(template)
        self._fields = [name for name in parts[1::2] if name != "_"]
        pattern = _literal(parts[0])
        for name, literal in zip(parts[1::2], parts[2::2], strict=True):
            pattern += "[^,;]*?" if name == "_" else f"({patterns.get(name, f'(?>{NUMBER})')})"
            pattern += _literal(literal)
        self._whole = re.compile(f" *{pattern} *".encode())
        self._record = re.compile(f"(?<![^,]) *{pattern} *(?:,|\\Z)".encode())
        self._commas = template.count(",") + 1
        self._goes_by_shape = not self._spelt and ignores_digits("".join([numbers.pattern or "", *parts[::2]]))

    def parse(self, reply: bytes) -> dict[str, Floats]:
        """Each field's numbers. Raises GarbledError unless the whole reply fits."""
        if not (match := self._whole.fullmatch(reply)):
            raise GarbledError(f"The reply {quote(reply)} does not have the expected layout.")
        fields = {}
        for name, text in zip(self._fields, match.groups(), strict=True):
            texts = self._reading.findall(text) if name == "values" else [text]
            if name == "values" and len(texts) != self._count:
                raise GarbledError(f"The reply {quote(reply)} does not hold {self._count} numbers.")
            fields[name] = self._readings(texts) if name in _READINGS else _finite(np.array([float(text)]), reply)
        return fields

    def parse_records(self, reply: bytes) -> dict[str, Floats]:
        """The same for a list of records, joined by commas."""
        if self._goes_by_shape and (columns := read_alike(reply, self._record, self._commas)):
            return {
                name: mark_sentinels(column, self._sentinels) if name in _READINGS else column
                for name, column in zip(self._fields, columns, strict=True)
            }
        found = self._record.findall(reply)
        if len(found) * self._commas != (reply.count(b",") + 1 if reply else 0):
            raise GarbledError(f"The reply {quote(reply)} is not a list of whole records.")
        width = len(self._fields)
        texts = list(chain.from_iterable(found)) if width > 1 else found
        return {
            name: self._readings(texts[place::width])
            if name in _READINGS
            else _finite(np.fromiter(map(float, texts[place::width]), float), reply)
            for place, name in enumerate(self._fields)
        }

    def _readings(self, texts: list[bytes]) -> Floats:
        try:
            numbers = np.fromiter(map(float, map(self._spelt.get, texts, texts) if self._spelt else texts), float)
        except ValueError:
            raise GarbledError("The profile's pattern for numbers lets through something that is not one.") from None
        marks = numbers.copy()
        mark_sentinels(numbers, self._sentinels)
        return np.where([text in self._spelt for text in texts], marks, numbers) if self._spelt else numbers


def _finite(numbers: Floats, reply: bytes) -> Floats:
    if not np.isfinite(numbers).all():
        raise GarbledError(f"The reply {quote(reply)} holds an impossible number.")
    return numbers


def _literal(text: str) -> str:
    """Spaces may follow a comma or semicolon, and may be more or fewer than in the template."""
    special = {" ": r"[ \t]*", ",": ", *", ";": "; *"}
    return "".join(special.get(character) or re.escape(character) for character in text)


def _without_groups(pattern: str) -> str:
    return re.sub(r"(\\.|\[[^\]]*\])|\((?!\?)", lambda match: match[1] or "(?:", pattern)


def block_contents(reply: bytes) -> bytes:
    """What an IEEE 488.2 block such as `#15hello` holds. Any other reply is its own contents."""
    if not reply.startswith(b"#"):
        return reply
    if reply[1:2].isdigit():
        start = 2 + int(reply[1:2])
        if reply[2:start].isdigit() and int(reply[2:start]) == len(reply) - start:
            return reply[start:]
    raise GarbledError(f"The block {quote(reply)} is not as long as it says.")


def with_checksum(message: bytes) -> bytes:
    return b"%s%02X" % (message, sum(message) % 256)


def without_checksum(message: bytes) -> bytes:
    if with_checksum(message[:-2]) != message:
        raise GarbledError(f"The checksum of {quote(message)} is wrong.")
    return message[:-2]
