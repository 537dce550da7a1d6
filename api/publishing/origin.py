"""Whether what a bench publishes was measured."""

from enum import StrEnum


class Origin(StrEnum):
    LIVE = "live"
    SIMULATED = "simulated"
    REPLAY = "replay"

    @classmethod
    def of(cls, run_origin: str) -> "Origin":
        """A run's own origin goes on to say what was replayed."""
        return cls(run_origin) if run_origin in (cls.LIVE, cls.SIMULATED) else cls.REPLAY
