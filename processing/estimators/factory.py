"""Builds the estimator for a method."""

from processing.bodies.plate import Plate
from processing.bodies.tile import Tile
from processing.estimators.face import FaceEstimator
from processing.estimators.interface import Estimator, Method, Settings


def make_estimator(tile: Tile, settings: Settings, names: tuple[str, ...], interval: float) -> Estimator:
    """An estimator for the like tiles called `names`, sampled about every `interval` seconds."""
    estimator = _method(tile, settings, names, interval)
    return FaceEstimator(estimator, tile, len(names), interval) if tile.face or tile.fluid else estimator


def make_plate_estimator(plate: Plate, settings: Settings, names: tuple[str, ...], interval: float) -> Estimator:
    """It takes readings as for one tile. `names` are of the sites above the sensors, and last of the plate's mean."""
    from processing.estimators.plates.estimator import PlateEstimator

    return PlateEstimator(plate, settings, names, interval)


def _method(tile: Tile, settings: Settings, names: tuple[str, ...], interval: float) -> Estimator:
    # Imported here because the model-based methods load a compiler, which the formulas do not need.
    if settings.method in (Method.KALMAN, Method.SMOOTH):
        from processing.estimators.tracking.estimator import ModelEstimator

        return ModelEstimator(tile, settings, names, interval)
    from processing.estimators.formulas import FormulaEstimator

    return FormulaEstimator(tile, settings, names, interval)
