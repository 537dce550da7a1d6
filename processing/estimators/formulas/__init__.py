"""The patent's formulas: one energy balance over the layer between the face and a depth r."""

from processing.estimators.formulas.estimator import FormulaEstimator

__all__ = ["FormulaEstimator"]
