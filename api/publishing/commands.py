"""What the plant may ask of a bench, where the bench file allows it."""

from dataclasses import dataclass
from typing import Any, Protocol, Self

import orjson

from hardware_profiles.tags import ACKNOWLEDGE, START_SHOT, STOP_SHOT, BenchTag
from processing.errors import InputError, suggest

MARK_SHOT = "mark-shot"

_LARGEST_PAYLOAD = 4096
_KEYS = {ACKNOWLEDGE: {"name"}, START_SHOT: set(), STOP_SHOT: set(), MARK_SHOT: {"start", "end"}}


class BenchCommands(Protocol):
    """Each raises InputError to refuse."""

    def acknowledge(self, name: str) -> object: ...

    def start_shot(self) -> object: ...

    def stop_shot(self) -> object: ...

    async def mark_shot(self, start: float, end: float) -> object: ...


@dataclass(frozen=True)
class Command:
    action: str
    arguments: dict[str, Any] | None  # None if they could not be read
    id: str | int | None = None  # the sender's own, repeated in the reply
    user: str | None = None  # whom the sender says it acts for

    @classmethod
    def of(cls, tag: BenchTag) -> Self:
        """What writing true to a command's tag asks for."""
        return cls(tag.key, {"name": tag.owner} if tag.owner else {})

    @classmethod
    def parse(cls, action: str, payload: bytes) -> Self:
        try:
            arguments = orjson.loads(payload) if len(payload) <= _LARGEST_PAYLOAD else None
        except orjson.JSONDecodeError:
            arguments = None
        if not isinstance(arguments, dict):
            return cls(action, None)
        label, user = arguments.pop("id", None), arguments.pop("user", None)
        return cls(action, arguments, label if isinstance(label, str | int) else None, str(user) if user else None)

    async def run(self, commands: BenchCommands) -> None:
        if self.action not in _KEYS:
            raise InputError(f"There is no such command. {suggest(self.action, _KEYS)}")
        arguments, keys = self.arguments, _KEYS[self.action]
        if arguments is None or set(arguments) != keys:
            wanted = f"the keys {' and '.join(sorted(keys, reverse=True))}" if keys else "no keys"
            raise InputError(
                f"Send a JSON object of at most {_LARGEST_PAYLOAD} bytes with {wanted}, and optionally id and user."
            )
        if self.action == ACKNOWLEDGE:
            if not isinstance(arguments["name"], str):
                raise InputError("Give the alarm's name as text.")
            commands.acknowledge(arguments["name"])
        elif self.action == MARK_SHOT:
            if not all(type(time) in (int, float) for time in arguments.values()):
                raise InputError("Give start and end as numbers, in Unix seconds.")
            await commands.mark_shot(float(arguments["start"]), float(arguments["end"]))
        elif self.action == START_SHOT:
            commands.start_shot()
        else:
            commands.stop_shot()
