"""The parts of a file that were not read, each with its reason."""

from dataclasses import dataclass, field

NOT_DATA = "not data"
_MOST_RANGES = 1000  # kept for each reason, so that a file with a remark after every row needs little memory
_RANGES_SHOWN = 6


@dataclass
class CountedNotice:
    """How often something happened, and where first."""

    wording: str
    count: int = 0
    example: str = ""

    def add(self, count: int, line: int, text: str) -> None:
        self.count += count
        self.example = self.example or f'line {line}: "{text[:60].strip()}"'

    @property
    def notices(self) -> list[str]:
        return [f"{self.wording}: {self.count:,}, {'first ' * (self.count > 1)}at {self.example}."] * bool(self.count)


@dataclass
class LineRanges:
    ranges: list[tuple[int, int | None]] = field(default_factory=list)  # first and last; None for the file's end
    more: int = 0  # ranges that are counted but not kept
    _next: int = 0

    def add(self, first: int, last: int | None) -> None:
        if first != self._next and len(self.ranges) < _MOST_RANGES:
            self.ranges.append((first, last))
        elif first != self._next:
            self.more += 1
        elif not self.more:
            self.ranges[-1] = (self.ranges[-1][0], last)
        self._next = 0 if last is None else last + 1

    def __str__(self) -> str:
        shown = [f"{a}" if a == b else f"{a} to {b or 'the end'}" for a, b in self.ranges[:_RANGES_SHOWN]]
        more = len(self.ranges) - len(shown) + self.more
        word = "line" if len(shown) == 1 and shown[0].isdecimal() else "lines"
        return f"{word} {', '.join(shown)}" + f" and {more:,} more places" * bool(more)


@dataclass
class LeftOut:
    lines: dict[str, LineRanges] = field(default_factory=dict)  # by reason
    parts: dict[str, str] = field(default_factory=dict)  # the reason for each column, sheet or array
    unexpected: CountedNotice = field(default_factory=lambda: CountedNotice("Lines that are not data are left out"))

    def add_line(self, line: int, reason: str) -> None:
        self.add_lines(line, line, reason)

    def add_lines(self, first: int, last: int | None, reason: str) -> None:
        self.lines.setdefault(reason, LineRanges()).add(first, last)

    def add_unexpected(self, line: int, text: str) -> None:
        """A line amid the data that may have been meant as data, and so gets a notice."""
        self.add_line(line, NOT_DATA)
        self.unexpected.add(1, line, text)
