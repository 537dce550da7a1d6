"""Yokogawa's GX, GP and GM recorders: a line each for channels, tags, units and kinds, and then "Sampling Data"."""

from dataclasses import replace

from daq.logs.table.headings import read_heading, stated_heading
from daq.logs.table.layout import cell_at
from daq.logs.table.sheet import Sheet, SheetStructure


def read(sheet: Sheet) -> Sheet | None:
    if sheet.find("YREC") is None or (mark := sheet.find("Sampling Data") or sheet.find("Kind")) is None:
        return None
    if (header := sheet.find("Ch")) is None:
        return None
    numbers = sheet.head[header]
    ids, tags, units, types, kinds = (
        sheet.setting(mark + 1, name) for name in ("Ch Id", "Tag", "Unit", "Type", "Kind")
    )
    headings, readings, maxima, unused = [read_heading("Time")], [], {}, {}
    for column in range(1, len(numbers)):
        number, tag, type_ = (cell_at(row, column) for row in (numbers, tags, types))
        by_type = f"{type_} #{types[: column + 1].count(type_)}"
        heading = stated_heading(tag or number, cell_at(units, column), number, cell_at(ids, column), by_type)
        is_maximum = [cell_at(kinds, n).lower() for n in (column - 1, column)] == ["min", "max"]
        if "Message" in (number, type_):
            unused[column] = "counts the recorder's messages"
        elif is_maximum and cell_at(numbers, column - 1) == number:
            maxima[column - 1] = column
            headings[-1] = replace(headings[-1], aliases=(*headings[-1].aliases, by_type))
        elif number:
            readings.append(column)
        headings.append(heading)
    if maxima:
        sheet.notices.append("Each channel has a minimum and a maximum on each row, and is read as their middle.")
    return sheet.structured("Yokogawa", SheetStructure(mark + 1, header, headings, readings, unused, maxima))
