"""InfluxDB's annotated CSV: one series after another, in tables that may each have other columns."""

from collections.abc import Iterator

from daq.logs.table.headings import read_heading
from daq.logs.table.layout import Row, cell_at
from daq.logs.table.sheet import Sheet, SheetStructure

_ANNOTATIONS = ("#group", "#datatype", "#default")
_OF_THE_QUERY = ("result", "table", "_start", "_stop")


def read(sheet: Sheet) -> Sheet | None:
    header = next((index for index, row in enumerate(sheet.head[:10]) if _is_header(row)), None)
    if header is None:
        return None
    names = sheet.head[header]
    is_tag = sheet.setting(header, "#group")
    unused = {column: "describes the query" for column, name in enumerate(names) if name in _OF_THE_QUERY}
    series = [
        column
        for column, name in enumerate(names)
        if name not in ("", "_time", "_value", *_OF_THE_QUERY) and cell_at(is_tag, column) != "false"
    ]

    def in_first_order(rows: Iterator[tuple[int, Row]]) -> Iterator[Row]:
        """With one more cell, for the tags that the first table does not have."""
        own = names
        for line, row in rows:
            if _is_header(row) or cell_at(row, 0) in _ANNOTATIONS:
                own = row if _is_header(row) else own
                sheet.left_out.add_line(line, "the header of another series")
                yield []
            elif any(row):
                cells = dict(zip(own, row, strict=False))
                yield [*(cells.pop(name, "") for name in names), " ".join(cells.values())]
            else:
                yield []

    headings = [read_heading(name) for name in (*names, "")]
    structure = SheetStructure(header + 1, header, headings, unused=unused)
    if "_value" in names:  # A pivoted table has a column for each field instead.
        readings = [names.index("_value")]
        structure = SheetStructure(header + 1, header, headings, readings, unused, series=[*series, len(names)])
    return sheet.structured("InfluxDB", structure, in_first_order)


def _is_header(row: Row) -> bool:
    return "_time" in row and ("table" in row or "_field" in row)
