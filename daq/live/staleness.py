"""The one rule for when a value is too old to pass for the present."""


def stale_after(interval: float, delay: float = 0.0) -> float:
    """The age, from a sample's own time, at which its successor is overdue. `delay` is the estimator's."""
    return delay + 2.5 * interval + 1.0
