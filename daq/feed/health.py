"""How an instrument is doing."""

from dataclasses import dataclass
from enum import StrEnum


class InstrumentState(StrEnum):
    CONNECTING = "connecting"  # nothing has been read yet, and nothing has gone wrong
    RUNNING = "running"
    DEGRADED = "degraded"  # readings come, but something lasting is wrong
    STALE = "stale"  # the link is open, and a sample is overdue
    DISCONNECTED = "disconnected"  # absent or failed, and being tried again
    STOPPED = "stopped"


@dataclass(frozen=True, slots=True)
class InstrumentHealth:
    name: str
    profile: str
    resource: str
    state: InstrumentState
    rate_Hz: float  # over the last few seconds
    last_sample_age_s: float | None
    last_error: str | None
    samples: int  # scans with at least one reading
    lost: int  # time slots with none
    overruns: int  # polls that came too late, or times that the instrument's memory was full
    reconnects: int
