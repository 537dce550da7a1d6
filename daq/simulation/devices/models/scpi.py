"""Enough of SCPI for a simulator: long and short headers, compound lines, settings and the error queue."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import ClassVar

from daq.simulation.devices.base import Device
from hardware_profiles.profiles.schema import QueryCheck

Handler = Callable[[list[str]], str | None]

_COMMANDS = re.compile(r"""(?:[^;"']|"[^"]*"|'[^']*')+""")
_ARGUMENTS = re.compile(r"\([^)]*\)|[^,]+")
_OPTIONAL = re.compile(r"^SENS:|:(?:DC|LEV|IMM|AMPL|UPP)\b|(?<=^OUTP):STAT|(?<=^SYST:ERR):NEXT|(?<=^SOUR:FUNC):MODE")
_QUEUE_DEPTH = 10


class ScpiError(Exception):
    def __init__(self, code: int, text: str) -> None:
        self.code, self.text = code, text


def short(word: str) -> str:
    """A mnemonic's short form: four letters, or three if the fourth is a vowel."""
    return re.sub(r"([A-Z]{3})([A-Z])[A-Z]+", lambda m: m[1] + m[2] * (m[2] not in "AEIOU"), word.upper().strip("'\""))


@lru_cache(maxsize=256)
def _header(written: str) -> str:
    return _OPTIONAL.sub("", short(written.lstrip(":")))


def is_on(argument: str) -> bool:
    return {"ON": True, "1": True, "OFF": False, "0": False}[argument.upper()]


class ScpiDevice(Device):
    """A handler may raise ScpiError, or ValueError or LookupError for a bad parameter."""

    # Commands that are only remembered, and what their queries answer at first.
    SETTINGS: ClassVar[Mapping[str, str]] = {}

    def power_on(self) -> None:
        self.errors: list[ScpiError] = []
        identity = self.profile.identify.example if isinstance(self.profile.identify, QueryCheck) else None
        self._handlers: dict[str, Handler] = {
            "*IDN?": lambda _: identity or self.profile.title,
            "*RST": lambda _: self.reset(),
            "*CLS": lambda _: self.errors.clear(),
            "*OPC?": lambda _: "1",
            "*WAI": lambda _: None,
            "*ESR?": self._event_status,
            "SYST:ERR?": self._next_error,
            **self.handlers(),
        }
        self.reset()

    def reset(self) -> None:
        self.settings = dict(self.SETTINGS)

    def handlers(self) -> dict[str, Handler]:
        return {}

    def header(self, written: str) -> str:
        return _header(written)

    def respond(self, request: bytes) -> bytes:
        self.tick()
        replies = []
        for command in filter(None, map(str.strip, _COMMANDS.findall(request.decode(errors="replace")))):
            written, _, rest = command.partition(" ")
            try:
                replies.append(self._execute(self.header(written), [each.strip() for each in _ARGUMENTS.findall(rest)]))
            except ScpiError as error:
                self._queue(error)
            except (ValueError, LookupError, OverflowError):
                self._queue(ScpiError(-224, "Illegal parameter value"))
        answers = [reply for reply in replies if reply is not None]
        return (";".join(answers) + self.wiring.link.reply_end).encode() if answers else b""

    def _execute(self, header: str, arguments: list[str]) -> str | None:
        if header in self._handlers:
            return self._handlers[header](arguments)
        if header in self.settings:
            self.settings[header] = {"ON": "1", "OFF": "0"}.get(arguments[0].upper(), arguments[0])
            return None
        if header.endswith("?") and header[:-1] in self.settings:
            return self.settings[header[:-1]]
        raise ScpiError(-113, "Undefined header")

    def _queue(self, error: ScpiError) -> None:
        self.errors.append(error)
        if len(self.errors) > _QUEUE_DEPTH:
            self.errors[_QUEUE_DEPTH - 1 :] = [ScpiError(-350, "Error queue overflow")]

    def _next_error(self, _: list[str]) -> str:
        if not self.errors:
            return (self.profile.errors and self.profile.errors.example) or '0,"No error"'
        error = self.errors.pop(0)
        return f'{error.code:+d},"{error.text}"'

    def _event_status(self, _: list[str]) -> str:
        errors, self.errors = self.errors, []
        return f"{sum({32 if error.code > -200 else 16 for error in errors}):03d}"
