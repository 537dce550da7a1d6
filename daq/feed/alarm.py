"""An alarm's state, as it is recorded and published."""

from typing import Literal

from pydantic import BaseModel, ConfigDict


class Alarm(BaseModel):
    """An alarm. It informs people, and is no safety interlock."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)

    name: str
    active: bool = False
    acknowledged: bool = True
    """False from when it is raised until somebody acknowledges it."""
    state: Literal["normal", "active", "latched", "cleared"] = "normal"
    """Once the cause has gone, an unacknowledged alarm is `latched` (still active) or `cleared` (not active)."""
    latch: bool = False
    condition: str = ""
    """The rule, in words."""
    message: str = ""
    """What happened when it was last raised, in words."""
    sources: tuple[str, ...] = ()
    """The tiles or channels that have raised it."""
    value: float | None = None
    """The worst value since it was raised."""
    unit: str | None = None
    raised: float | None = None
    """When it was last raised, in Unix seconds."""
    changed: float | None = None
    """When it was last raised, cleared or acknowledged."""
