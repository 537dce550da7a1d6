"""The whole-record estimator: a smoother that learns where the flux jumps, where it bends and where it is level."""

from processing.estimators.smooth.estimator import SmoothEstimator

__all__ = ["SmoothEstimator"]
