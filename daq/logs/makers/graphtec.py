"""Graphtec's GL loggers: a list of channels with their labels, a line that says "Data", and then names and units."""

import re

from daq.logs.table.headings import fold, read_heading, stated_heading
from daq.logs.table.layout import CellKind, cell_at, kind_of
from daq.logs.table.sheet import Sheet, SheetStructure

_CHANNEL = re.compile(r"(?i)ch ?\d+")


def read(sheet: Sheet) -> Sheet | None:
    if not any("GRAPHTEC" in cell_at(row, 1).upper() for row in sheet.head[:10]):
        return None
    mark = sheet.find("Data", "測定値")
    if mark is None:
        return None
    names, units = [*sheet.head[mark + 1 : mark + 3], [], []][:2]
    readings = [column for column, name in enumerate(names) if _CHANNEL.match(name.strip())]
    if not readings or kind_of(cell_at(units, 0)) not in (CellKind.TEXT, CellKind.EMPTY):
        return None
    # Later lists, of positions and alarms, name the channels again, so the first one counts.
    labels = {fold(row[0]): cell_at(row, 1) for row in reversed(sheet.head[:mark]) if row}
    headings = [
        stated_heading(name, cell_at(units, column), labels.get(fold(name), ""))
        if column >= readings[0]
        else read_heading(name)
        for column, name in enumerate(names)
    ]
    return sheet.structured("Graphtec", SheetStructure(mark + 3, mark + 1, headings, readings))
