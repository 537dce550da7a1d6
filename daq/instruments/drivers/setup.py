"""Sets up an instrument that takes text, and puts back the settings that it had."""

import re
from dataclasses import dataclass

from daq.instruments.drivers.dialogue import SETUP_TIMEOUTS, Dialogue
from daq.instruments.errors import GarbledError, InstrumentError, quote
from hardware_profiles.profiles.schema import SettingChange, Step, fill
from hardware_profiles.wiring import Wiring

_FIELD = re.compile(r"[\w.+-]+", re.ASCII)


@dataclass(frozen=True)
class _Original:
    """A setting as it was first found, with "" for the fields that were left alone."""

    address: int
    change: SettingChange
    fields: tuple[str, ...]


class InstrumentSetup:
    """Lasts as long as the driver, since after a reconnect the instrument holds our settings, and not the lab's."""

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._originals: dict[SettingChange, _Original] = {}
        self._noted: dict[
            SettingChange, _Original
        ] = {}  # whole answers, which need no putting back until a command is sent

    @property
    def unrestored(self) -> list[str]:
        return [_command(each.change, [field or "..." for field in each.fields]) for each in self._originals.values()]

    async def run(self, dialogue: Dialogue, address: int, steps: list[Step] | None = None) -> None:
        """By default, all the module's steps."""
        for step in self._wiring.setup(address) if steps is None else steps:
            if isinstance(step, SettingChange):
                await self._change(dialogue, address, step)
            else:
                await self._send(dialogue, step)

    async def put_back(self, dialogue: Dialogue) -> None:
        """Only the fields that were changed, so that what someone else has set meanwhile stays."""
        for change, original in reversed(list(self._originals.items())):
            if present := await self._present(dialogue, original.address, change):
                await self._write(dialogue, change, present, original.fields)
                del self._originals[change]

    async def _change(self, dialogue: Dialogue, address: int, change: SettingChange) -> None:
        present = await self._present(dialogue, address, change)
        if present is None:
            if not all(change.fields):
                raise InstrumentError(f"It does not answer {change.query}, so its settings cannot be kept.")
            if change.fields:
                await self._send(dialogue, _command(change, list(change.fields)))
        elif not change.fields:
            self._noted[change] = _Original(address, change, tuple(present))
        else:
            was = tuple("" if _is_met(old, new) else old for old, new in zip(present, change.fields, strict=True))
            if any(was):
                self._originals.setdefault(change, _Original(address, change, was))
                await self._write(dialogue, change, present, change.fields)

    async def _present(self, dialogue: Dialogue, address: int, change: SettingChange) -> list[str] | None:
        """Asked twice, because a damaged answer would be written into the instrument."""
        assert change.query
        reply = await dialogue.ask_if_known(change.query, self._wiring.identity(address), self._wiring.profile.errors)
        if reply is None:
            return None
        fields = [field.strip() for field in reply.decode(errors="replace").split(",")]
        is_whole = len(change.fields) in (0, len(fields)) and all(map(_FIELD.fullmatch, fields))
        if not is_whole or await dialogue.ask(change.query) != reply:
            raise GarbledError(f"It answers {change.query} with {quote(reply)}, which is damaged or is changing.")
        return fields

    async def _write(
        self, dialogue: Dialogue, change: SettingChange, present: list[str], wanted: tuple[str, ...]
    ) -> None:
        fields = [old if _is_met(old, new) else new for old, new in zip(present, wanted, strict=True)]
        if fields != present:
            await self._send(dialogue, _command(change, fields))

    async def _send(self, dialogue: Dialogue, step: Step) -> None:
        if isinstance(step, str):
            while self._noted:
                self._originals.setdefault(*self._noted.popitem())
        await dialogue.run([step], self._wiring.profile.errors, SETUP_TIMEOUTS)


def _is_met(present: str, wanted: str) -> bool:
    return not wanted or present.upper().lstrip("+0") == wanted.upper().lstrip("+0")


def _command(change: SettingChange, fields: list[str]) -> str:
    return fill(change.command, {"fields": ",".join(fields)})
