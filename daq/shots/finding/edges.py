"""What finds shots gives only their edges. Their figures then come from the recording, whoever found them."""

from typing import NamedTuple

from daq.feed.shot import EndedBy


class ShotOpened(NamedTuple):
    tiles: tuple[str, ...]
    time: float
    threshold: float | None = None


class ShotClosed(NamedTuple):
    tiles: tuple[str, ...]
    time: float
    why: EndedBy


Edge = ShotOpened | ShotClosed
