"""What every format is turned into: rows of cells, and what the format says about them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, islice

from daq.logs.left_out import LeftOut
from daq.logs.table.headings import Heading
from daq.logs.table.layout import Row, cell_at

MOST_COLUMNS = 10_000
MOST_LINES_ABOVE = 5_000
CELLS_AT_ONCE = 200_000

Rewrite = Callable[[Iterator[tuple[int, Row]]], Iterator[Row]]


@dataclass(frozen=True)
class SheetStructure:
    """What need not be guessed. Rows and columns count from 0."""

    start: int  # the first row of data
    header: int | None  # the row of names
    headings: Sequence[Heading]
    readings: Sequence[int] = ()  # the columns that are channels, whatever they are called
    unused: Mapping[int, str] = field(default_factory=dict)  # those that are not, with the reason
    maxima: Mapping[int, int] = field(default_factory=dict)  # for a column of minima, that of the same sensor's maxima
    series: Sequence[int] = ()  # the columns that say whose reading a row holds


@dataclass
class Sheet:
    """One row for each line of the file."""

    head: list[Row]
    rest: Iterator[list[Row]]
    about: dict[str, str] = field(default_factory=dict)  # how it was read
    notices: list[str] = field(default_factory=list)
    separator: str = ""
    structure: SheetStructure | None = None
    left_out: LeftOut = field(default_factory=LeftOut)

    def find(self, *words: str) -> int | None:
        """The first row that starts with one of these, in any case."""
        wanted, rows = [word.lower() for word in words], self.head[:MOST_LINES_ABOVE]
        return next((index for index, row in enumerate(rows) if cell_at(row, 0).lower() in wanted), None)

    def setting(self, end: int, *names: str) -> Row:
        """The last row before `end` that starts with one of these, in any case; empty if there is none."""
        wanted = [name.lower() for name in names]
        return next((row for row in reversed(self.head[:end]) if cell_at(row, 0).lower() in wanted), [])

    def leave_out_cut_line(self, line: int) -> None:
        self.notices.append("The last line is cut short, and is left out.")
        self.left_out.add_line(line, "cut short")

    def structured(self, name: str, structure: SheetStructure, rewrite: Rewrite | None = None) -> "Sheet":
        """`rewrite` takes the numbered lines from the first of the data on, and gives a row for each."""
        sheet = replace(self, structure=structure, about=self.about | {"layout": name})
        if rewrite:
            above, data = self.head[: structure.start], self.head[structure.start :]
            rows = rewrite(enumerate(chain(data, chain.from_iterable(self.rest)), structure.start + 1))
            sheet.head = above + list(islice(rows, len(data)))
            sheet.rest = in_batches(rows, len(structure.headings))
        return sheet


Sheets = dict[str, Callable[[], Sheet]]


def rows_at_once(width: int) -> int:
    return max(60, CELLS_AT_ONCE // max(width, 1))


def in_batches(rows: Iterator[Row], width: int) -> Iterator[list[Row]]:
    while batch := list(islice(rows, rows_at_once(width))):
        yield batch
