"""Quality flags. One byte follows each reading and each estimate into every output; zero is good."""

from enum import IntFlag


class Quality(IntFlag):
    """The flags of a reading or a result. The numbers are recorded and published, so they never change."""

    GOOD = 0
    # With any of these there is no value, and the array holds NaN.
    MISSING = 1  # nothing was read: a gap, a lost or garbled reply, an empty cell
    OPEN = 2  # an open or shorted sensor, or an instrument's overload
    OUT_OF_RANGE = 4  # beyond the range of the sensor's reference function
    UNKNOWN = 8  # the sensors that remain do not determine the flux
    # With these there is a value, to be used with care.
    DEGRADED = 16  # estimated without one or more of the tile's sensors, or near a reading whose time is a guess
    SUSPECT = 32  # a sensor disagrees with the model
    EXTRAPOLATED = 64  # the tile is outside its material's table
    SETTLING = 128  # soon after a start or a gap, while the tile's state is still being learnt


NO_VALUE = Quality.MISSING | Quality.OPEN | Quality.OUT_OF_RANGE | Quality.UNKNOWN
STALE = "stale"  # said of the newest value when its successor is overdue; it depends on the time, so it is no flag


def describe(flags: int) -> str:
    """The flags in words, such as "good" or "degraded+suspect"."""
    return "+".join(str(flag.name).lower() for flag in Quality(int(flags))) or "good"


def named(words: str) -> Quality:
    """The flags that `describe` gave these words for."""
    return Quality(sum(Quality[word.upper()] for word in words.split("+")))
