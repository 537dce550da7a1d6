"""Keyence's NR loggers: settings from #BeginHeader to #EndHeader, which names the columns, and marks at the end."""

from collections.abc import Iterator

from daq.logs.options import SECONDS_IN
from daq.logs.table.headings import read_heading, stated_heading
from daq.logs.table.layout import Row, cell_at
from daq.logs.table.sheet import Sheet, SheetStructure


def read(sheet: Sheet) -> Sheet | None:
    if sheet.find("#BeginHeader") is None or (header := sheet.find("#EndHeader")) is None:
        return None
    names = sheet.head[header]
    units = sheet.setting(header, "単位", "单位", "Unit", "Units")
    labels = sheet.setting(header, "波形名", "波形名称", "Waveform name", "Wave name")
    headings = [read_heading("Time")]
    # The second column holds the part of a second, though it is headed "date and time".
    if (fraction := read_heading(cell_at(names, 1)).unit) in SECONDS_IN:
        headings.append(read_heading(fraction))
    readings = range(len(headings), len(names))
    headings += [stated_heading(names[n], cell_at(units, n), cell_at(labels, n)) for n in readings]

    def without_marks(rows: Iterator[tuple[int, Row]]) -> Iterator[Row]:
        in_marks = False
        for line, row in rows:
            in_marks = in_marks or row[:1] == ["#BeginMark"]
            if in_marks:
                sheet.left_out.add_line(line, "the logger's marks")
            yield [] if in_marks else row
            in_marks = in_marks and row[:1] != ["#EndMark"]

    return sheet.structured("Keyence", SheetStructure(header + 1, header, headings, readings), without_marks)
