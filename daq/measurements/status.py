"""What a measurement tells the outside."""

from dataclasses import dataclass
from enum import StrEnum

from processing.properties.flash.shot import FlashResult
from processing.properties.hotwire.rig import HotWireResult


class MeasurementState(StrEnum):
    IDLE = "idle"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"
    STOPPED = "stopped"


@dataclass(frozen=True)
class MeasurementStatus:
    """`time`, `result` and `error` are those of the last run that ended."""

    name: str
    kind: str
    state: MeasurementState = MeasurementState.IDLE
    progress: str = "Not started."
    time: float | None = None
    result: FlashResult | HotWireResult | None = None
    error: str | None = None
