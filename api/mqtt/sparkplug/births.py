"""Keeps `bdSeq` across restarts, so that a host cannot take the last run's death for this one's."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class BirthCounter:
    """Any number will do to start from, so a failing disk is no reason to stop."""

    path: Path

    def load(self) -> int:
        try:
            return int(self.path.read_bytes()) % 256
        except (OSError, ValueError):
            return 0

    def save(self, number: int) -> None:
        with suppress(OSError):
            self.path.write_bytes(b"%d" % number)
