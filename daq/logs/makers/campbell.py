"""Campbell Scientific's TOA5: a line about the logger, and then names, units and statistics."""

from daq.logs.table.headings import stated_heading
from daq.logs.table.layout import CellKind, cell_at, kind_of
from daq.logs.table.sheet import Sheet, SheetStructure


def read(sheet: Sheet) -> Sheet | None:
    first = sheet.find("TOA5")
    if first is None or len(rows := sheet.head[first + 1 : first + 4]) < 3:
        return None
    names, units, _ = rows
    if cell_at(names, 0) != "TIMESTAMP" or any(kind_of(cell_at(row, 0)) is CellKind.STAMP for row in rows):
        return None
    headings = [stated_heading(name, cell_at(units, column) if column else "") for column, name in enumerate(names)]
    readings = [column for column, name in enumerate(names) if name not in ("TIMESTAMP", "RECORD")]
    return sheet.structured("Campbell TOA5", SheetStructure(first + 4, first + 1, headings, readings))
