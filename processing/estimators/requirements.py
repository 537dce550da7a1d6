"""What each method needs of a tile."""

from processing.errors import InputError
from processing.estimators.interface import Method, Settings
from processing.tile import Cooled, Tile


def check_method(tile: Tile, settings: Settings) -> None:
    """Raise InputError if the method cannot work on this tile."""
    depths = len({sensor.depth for sensor in tile.sensors})
    needed = {Method.TWO_POINT: 2, Method.THREE_POINT: 3, Method.LEAST_SQUARES: settings.formula.terms or 1}
    if depths < needed.get(settings.method, 1):
        raise InputError(
            f'"{settings.method}" needs sensors at {needed.get(settings.method, 1)} different depths, '
            f'and this tile has {depths}. Add a sensor, or use "kalman".'
        )
    if isinstance(tile.back, Cooled) and depths < 2:
        raise InputError(
            "With an unknown cooling, sensors at one depth cannot tell the face's flux from the back's. "
            "Add a deeper sensor, or give the back's coefficient and ambient."
        )
