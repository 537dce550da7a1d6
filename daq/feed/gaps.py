"""Gaps in the data: when a value is too old to pass for the present, and where the row that says so goes."""

MARK_STEP = 1e-5  # s between a missing row that marks a break and its neighbour


def stale_after(interval: float, delay: float = 0.0) -> float:
    """The age, from a sample's own time, at which its successor is overdue. `delay` is the estimator's."""
    return delay + 2.5 * interval + 1.0
