"""The live estimator: a bank of Kalman filters, each looking a fixed delay ahead."""

from processing.estimators.kalman.estimator import KalmanEstimator

__all__ = ["KalmanEstimator"]
