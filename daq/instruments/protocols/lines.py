"""A stream of lines, one for each sample, cut anywhere."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.instruments.protocols.damage import DamageScreen
from daq.instruments.protocols.decimals import read_decimals
from daq.instruments.protocols.frames import Frames
from daq.instruments.protocols.numbers import MISSING, OPEN, OUT_OF_RANGE, mark_sentinels, text_sentinels
from hardware_profiles.profiles.schema import Sentinels
from processing.arrays import Floats, Mask

_FIRST_ALIKE = 3  # lines in a row that teach how many columns there are
_LATER_ALIKE = 16  # or that this has changed
_JUNK = b"\x7f"
_BANNER = re.compile(rb"[#*=\[<>/].*|-{3}.*|(?![\d.+-]).*?[G-Zg-z][A-Za-z].*")
_NUMERIC = re.compile(rb"[\dA-Fa-f.,+-]+")
_WORD = re.compile(rb"(?<![^,\n])(?:[A-Za-z_/-]*)(?![^,\n])")
_OUT_OF_RANGE_STAND_IN = -8.8e37  # for a spelt sentinel, on its way through the number parser
_HEX_VALUES = np.array([int(chr(byte), 16) if chr(byte) in "0123456789abcdefABCDEF" else -1 for byte in range(256)])


class ParsedLines(NamedTuple):
    slots: int  # that the data fills
    rows: Floats  # (rows, columns) that are now settled, which may lag a few slots behind
    follows_damage: Mask  # (rows,) so that the time since the last sound row is a guess


class LineParser(ABC):
    """Gives a row for each sample's time slot: a garbled line takes its slot, and a banner takes none."""

    def __init__(self, columns: Sequence[int], separator: str, longest: int) -> None:
        self._columns, self._longest = list(columns), longest
        self._table, self._deleted = _translation(separator)
        self._blank_separated = separator == " "
        self._partial = b""
        self._commas: int | None = None
        self._alike: list[bytes] = []
        self._length = 1.0
        self._follows_damage = np.zeros(1, bool)  # for each slot that is unsettled, and the next
        self._has_read = False
        self.unreadable: bytes | None = None  # the latest line, if it could not be read

    @property
    def is_between_lines(self) -> bool:
        return not self._partial

    def push(self, data: bytes, room: float = math.inf) -> ParsedLines:
        """`room` is how many slots have had time to pass. Garbled lines, whose slots are a guess, take no more."""
        *lines, self._partial = (self._partial + data.translate(self._table, self._deleted)).split(b"\n")
        if len(self._partial) > self._longest:
            self.unreadable, self._partial = self._partial, _JUNK
        if self._blank_separated:
            lines = [b",".join(line.split()) for line in lines]
        lines = list(filter(None, lines))
        if self._commas is None:
            lines = self._learn(lines, _FIRST_ALIKE)
        if not lines:
            return ParsedLines(0, np.empty((0, len(self._columns))), np.empty(0, bool))
        has_columns = [line.count(b",") == self._commas for line in lines]
        decoded, readable = self._decode(list(compress(lines, has_columns)))
        if all(has_columns) and readable.all():
            self.unreadable, self._length = None, len(lines[0])
            self._alike.clear()
            garbled_ends = np.empty(0, np.intp)
        else:
            decoded, garbled_ends = self._with_garbled(lines, np.array(has_columns), decoded, readable, room)
        slots, rows = decoded.shape[1], self._screen(decoded)
        return ParsedLines(slots, rows, self._mark(slots, garbled_ends, rows))

    def abandon(self) -> Floats:
        """Rows for the slots that are still unsettled."""
        return np.empty((0, len(self._columns)))

    def _with_garbled(
        self, lines: list[bytes], whole: Mask, decoded: Floats, readable: Mask, room: float
    ) -> tuple[Floats, NDArray[np.intp]]:
        """The readable rows, with missing ones in the slots of the others, and the slot after each garbled line."""
        whole[whole] = readable
        self.unreadable = None if whole[-1] else lines[-1]
        if whole.any():
            self._length = len(lines[int(whole.argmax())])
            self._alike.clear()
        else:
            self._learn(lines, _LATER_ALIKE)
        slots = np.array([1 if good else self._slots(line) for line, good in zip(lines, whole, strict=True)])
        ends = np.cumsum(_fitted(slots, ~whole, room))
        rows = np.full((len(decoded), ends[-1], len(self._columns)), MISSING)
        rows[:, ends[whole] - 1] = decoded[:, readable]
        return rows, ends[~whole & (slots > 0)]

    def _mark(self, slots: int, garbled_ends: NDArray[np.intp], rows: Floats) -> Mask:
        """Which of the rows that are now settled follow damage. What the screen blanks may be two lines as well."""
        is_blank, settled = np.isnan(rows).all(axis=1), len(rows)
        marks = np.concatenate([self._follows_damage, np.zeros(slots, bool)])
        marks[len(self._follows_damage) - 1 + garbled_ends] = True
        marks[1 : settled + 1] |= is_blank
        if not (self._has_read or is_blank.all()):
            # A link often opens in the middle of a line, and its first reading has no step before it to be wrong.
            marks[is_blank.argmin()], self._has_read = False, True
        self._follows_damage = marks[settled:]
        return marks[:settled]

    def _learn(self, lines: list[bytes], needed: int) -> list[bytes]:
        """The lines from the first of a run that agree on the number of columns; none until there is such a run."""
        for index, line in enumerate(lines):
            commas = line.count(b",")
            if commas < max(self._columns) or not self._is_sample(line):
                self.unreadable = line
                continue
            if self._alike and self._alike[0].count(b",") != commas:
                self._alike.clear()
            self._alike.append(line)
            if len(self._alike) >= needed:
                self._commas = commas
                return self._alike + lines[index + 1 :]
        return []

    def _slots(self, line: bytes) -> int:
        if _JUNK not in line and _BANNER.fullmatch(line):
            return 0
        # Lines that have run together took a slot each, and so did each stump before a whole line.
        sizes = [len(piece) / self._length for piece in _NUMERIC.findall(line)]
        pieces = sizes if sizes and sizes[-1] >= 1 else [sum(sizes)]
        return sum(max(1, math.ceil(size - 0.3)) for size in pieces)

    def _is_sample(self, line: bytes) -> bool:
        return bool(self._decode([line])[1][0]) and any(map(line.__contains__, b"0123456789"))

    @abstractmethod
    def _decode(self, lines: list[bytes]) -> tuple[Floats, Mask]:
        """(facts, lines, columns), the first fact being the value, and which lines were readable."""

    def _screen(self, decoded: Floats) -> Floats:
        return decoded[0, :, :]


class NumberLineParser(LineParser):
    """Lines of decimal numbers. A word or nothing in a number's place costs only its own column."""

    def __init__(self, columns: Sequence[int], separator: str, longest: int, sentinels: Sentinels) -> None:
        super().__init__(columns, separator, longest)
        self._sentinels, self._places = sentinels, np.array(columns)
        self._spelt = [
            (text, re.compile(rb"(?<![^,\n])%s(?![^,\n])" % re.escape(text)), _stand_in(mark))
            for text, mark in text_sentinels(sentinels).items()
        ]
        self._trailing_zeros = np.zeros(len(columns), bool)
        self._damage = DamageScreen(len(columns))

    def abandon(self) -> Floats:
        return self._damage.abandon()

    def _screen(self, decoded: Floats) -> Floats:
        return self._damage.push(decoded, self._trailing_zeros, self._places == self._commas)

    def _decode(self, lines: list[bytes]) -> tuple[Floats, Mask]:
        readable = np.ones(len(lines), bool)
        if not lines:
            return np.empty((3, 0, len(self._columns))), readable
        text = b"\n".join(lines)
        for spelling, pattern, stand_in in self._spelt:
            if spelling[:1] in text and spelling in text:
                text = pattern.sub(stand_in, text)
        facts = read_decimals(text + b"\n", len(lines) * (lines[0].count(b",") + 1))
        facts = facts.reshape(4, len(lines), -1).take(self._places, axis=2)
        values, is_padded = facts[0], facts[3] > 0
        if np.isnan(values).any():
            readable = self._parse_any(text, values)
        mark_sentinels(values, self._sentinels)[values == _OUT_OF_RANGE_STAND_IN] = OUT_OF_RANGE
        self._trailing_zeros = (is_padded & np.isfinite(values)).any(axis=0)
        return facts[:3], readable

    def _parse_any(self, text: bytes, values: Floats) -> Mask:
        """For long numbers, overloads, words and damage. Gives which lines were readable."""
        if self._parse(text, values) or self._parse(text := _WORD.sub(_mark_for, text), values):
            return np.ones(len(values), bool)
        readable = np.array([self._parse(line, values[row : row + 1]) for row, line in enumerate(text.split(b"\n"))])
        values[~readable] = MISSING
        return readable

    def _parse(self, text: bytes, values: Floats) -> bool:
        try:
            values[:] = np.loadtxt(
                text.decode().split("\n"), delimiter=",", comments=None, usecols=self._columns, ndmin=2
            )
        except ValueError:
            return False
        return True


class FrameLineParser(LineParser):
    """Lines of frames in hex. Their width is fixed, so one that is cut short cannot pass."""

    def __init__(
        self, columns: Sequence[int], separator: str, longest: int, digits: int, decode: Callable[[Frames], Floats]
    ) -> None:
        super().__init__(columns, separator, longest)
        self._digits, self._to_degC = digits, decode

    def _decode(self, lines: list[bytes]) -> tuple[Floats, Mask]:
        texts = [line.replace(b"0x", b"").split(b",") for line in lines]
        width = f"S{self._digits + 1}"  # One more, to show a frame that is too long.
        used = np.array([[fields[column] for column in self._columns] for fields in texts], width)
        characters = used.view(np.uint8).reshape(len(lines), len(self._columns), self._digits + 1)
        nibbles = _HEX_VALUES[characters[..., :-1]]
        readable = ((nibbles >= 0).all(axis=2) & (characters[..., -1] == 0)).all(axis=1)
        frames = (nibbles << np.arange(4 * self._digits - 4, -1, -4)).sum(axis=2)
        return self._to_degC(frames * readable[:, None])[None], readable


def _fitted(slots: NDArray[np.intp], is_guess: Mask, room: float) -> NDArray[np.intp]:
    """Takes what is beyond the room evenly from the guesses."""
    guessed = np.cumsum(slots * is_guess)
    surplus = min(slots.sum() - room, guessed[-1])
    return slots - np.diff(guessed * math.ceil(surplus) // guessed[-1], prepend=0) if surplus > 0 else slots


def _mark_for(word: re.Match[bytes]) -> bytes:
    return b"nan" if word[0].lower() in (b"", b"nan", b"-nan") else b"inf"


def _stand_in(mark: float) -> bytes:
    return b"inf" if mark == OPEN else repr(_OUT_OF_RANGE_STAND_IN if mark == OUT_OF_RANGE else MISSING).encode()


def _translation(separator: str) -> tuple[bytes, bytes]:
    """Leaves commas between columns, points in numbers, LF between lines, and one sign for any byte of junk."""
    table = bytearray(byte if 32 <= byte < 127 else _JUNK[0] for byte in range(256))
    table[ord("\r")] = table[ord("\n")] = ord("\n")
    table[ord("\t")] = ord(" ")
    if separator == " ":
        return bytes(table), b""
    table[ord(",")] = ord(".")
    table[ord(separator)] = ord(",")
    return bytes(table), b" \t".replace(separator.encode(), b"")
