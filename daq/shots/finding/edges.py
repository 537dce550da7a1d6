"""What finds shots gives only their edges. Their figures then come from the recording, whoever found them."""

from typing import NamedTuple

from daq.feed.shot import EndedBy


class ShotOpened(NamedTuple):
    tiles: tuple[str, ...]
    time: float
    threshold: float | None = None
    is_cut: bool = False  # The load may have been on already.


class ShotClosed(NamedTuple):
    tiles: tuple[str, ...]
    time: float
    why: EndedBy
    is_cut: bool = False  # The load may have gone on, and the shot was not meant to end.


Edge = ShotOpened | ShotClosed
