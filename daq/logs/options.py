"""What a user can say about a log that does not say it itself."""

import codecs
from dataclasses import dataclass

from processing.errors import InputError

SEPARATORS = {"tab": "\t", "semicolon": ";", "comma": ",", "bar": "|", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}
DATE_ORDERS = ("dmy", "mdy", "ymd")
SECONDS_IN = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """How to read a log. Each option is found from the file unless it is given."""

    encoding: str | None = None
    separator: str | None = None  # one character, or "tab", "semicolon", "comma", "bar" or "space"
    decimal: str | None = None  # "point" or "comma"
    date_order: str | None = None  # "dmy", "mdy" or "ymd"
    time_column: str | None = None  # a name, or a number from 1
    time_unit: str | None = None  # "ns", "us", "ms", "s", "min", "h" or "d"
    interval: float | None = None  # s between rows; the file's times are then ignored
    sheet: str | None = None  # of a workbook, or the group of a TDMS, HDF5 or MATLAB file
    lines: tuple[int | None, int | None] = (None, None)  # the first and last line of data to read, from 1
    exact_times: bool = False  # never take the times for rounded ones

    def __post_init__(self) -> None:
        for option, value, choices in [
            ("--decimal", self.decimal, [*DECIMAL_MARKS, *DECIMAL_MARKS.values()]),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--time-unit", self.time_unit, list(SECONDS_IN)),
        ]:
            if value is not None and value not in choices:
                raise InputError(f'{option} cannot be "{value}". Choose from {" ".join(choices)}')
        if self.separator is not None and (len(self.separator_character or "") != 1 or self.separator in '"\r\n'):
            raise InputError(f"--separator must be one character, or one of {', '.join(SEPARATORS)}.")
        if self.interval is not None and not 0 < self.interval < float("inf"):
            raise InputError('--interval must be above zero, such as "100 ms".')
        try:
            codecs.getincrementaldecoder(self.encoding or "ascii")
            b" ".decode(self.encoding or "ascii", "replace")
        except (LookupError, UnicodeError):
            raise InputError(f'There is no encoding "{self.encoding}". Try utf-8, utf-16, cp1252 or cp932.') from None

    @property
    def separator_character(self) -> str | None:
        return self.separator and {**SEPARATORS, r"\t": "\t"}.get(self.separator, self.separator)

    @property
    def decimal_mark(self) -> str | None:
        return self.decimal and DECIMAL_MARKS.get(self.decimal, self.decimal)
