"""What can be made to go wrong with a simulated instrument."""

from enum import StrEnum

LATENESS = 1.3  # timeouts by which a late reply is held


class Fault(StrEnum):
    """What can go wrong with a simulated instrument."""

    LATE = "late"  # Replies come after their deadline, in order. A board's lines are held, and then come at once.
    SPLIT = "split"  # Replies come in pieces.
    GARBLED = "garbled"  # Half of the replies or lines have junk in them, are cut short, or run together.
    SILENCE = "silence"  # The link stays up, and nothing passes either way.
    UNPLUG = "unplug"  # The link goes, and the instrument runs on.
    RESTART = "restart"  # The same, but the instrument loses power, and so its settings and memory.
    OPEN = "open"  # A sensor's wire is broken.
