"""The options of every command that reads a log."""

import functools
import inspect
import re
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from daq.logs.options import LogOptions
from processing.errors import InputError

if TYPE_CHECKING:
    from typer.models import OptionInfo

_OPTIONS = {
    "encoding": ("NAME", "Such as utf-16, cp1252 or cp932."),
    "separator": ("NAME", "tab, semicolon, comma, bar, space, or one character."),
    "decimal": ("MARK", "point or comma."),
    "date_order": ("ORDER", "dmy, mdy or ymd."),
    "time_column": ("NAME", "The column of times, by name or by number from 1."),
    "time_unit": ("UNIT", "ns, us, ms, s, min, h or d."),
    "interval": ("TIME", 'The time between rows, such as "100 ms". Any times in the log are ignored.'),
    "sheet": ("NAME", "The sheet of a workbook, or the group of a TDMS file."),
    "lines": ("FIRST:LAST", "Read only the data on these lines. Either end may be left out."),
}


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reader's options, which reach it as one keyword argument, `options`."""

    @functools.wraps(command)
    def with_options(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in (*_OPTIONS, "exact_times")}
        given |= {"interval": seconds("--interval", given["interval"]), "lines": _lines(given["lines"])}
        command(**arguments, options=LogOptions(**given))

    added: dict[str, tuple[Any, object]] = {
        name: (Annotated[str | None, _option(text, metavar=metavar)], None)
        for name, (metavar, text) in _OPTIONS.items()
    }
    added["exact_times"] = Annotated[bool, _option("Never take the times for rounded ones.", "--exact-times")], False
    parameters = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]
    parameters += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)
        for name, (annotation, default) in added.items()
    ]
    vars(with_options)["__signature__"] = inspect.Signature(parameters)
    with_options.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_options


def _option(text: str, *names: str, metavar: str | None = None) -> "OptionInfo":
    option: OptionInfo = typer.Option(*names, help=text, metavar=metavar, rich_help_panel="Where a log does not say")
    return option


def seconds(option: str, text: str | None) -> float | None:
    """An option's duration, written with its unit."""
    if text is None:
        return None
    from hardware_profiles.quantities import parse

    try:
        return parse(text, "s", "18 ms")
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def _lines(text: str | None) -> tuple[int | None, int | None]:
    match = re.fullmatch(r"(\d{0,10})[:-](\d{0,10})", text or ":")
    if not match:
        raise InputError(f'--lines cannot be "{text}". Write the first and last line, such as 20:500, 20: or :500.')
    return int(match[1]) if match[1] else None, int(match[2]) if match[2] else None


def printable(text: str) -> str:
    """Text from a file, without the control characters that a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def tell(notices: Iterable[str]) -> None:
    for notice in notices:
        print(printable(notice), file=sys.stderr)
