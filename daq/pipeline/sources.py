"""What blocks come from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """An instrument, a log, or channels that are calculated from them. Its blocks have these channels, in order."""

    name: str
    channels: tuple[str, ...]
    interval: float  # the nominal step, in seconds
    lag: float = 0.0  # s for which its rows may wait for a slower instrument, or for a control system's changes
