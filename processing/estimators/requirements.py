"""What each method needs of a tile."""

from processing.bodies.plate import Plate
from processing.bodies.tile import Cooled, FixedTemperature, Tile
from processing.errors import InputError
from processing.estimators.formulas.balance import check_formula
from processing.estimators.interface import Method, Settings


def check_method(tile: Tile, settings: Settings) -> None:
    """Raise InputError if the method cannot work on this tile."""
    if not tile.sensors:
        raise InputError("The tile has no sensors. Give it at least one.")
    if tile.face and not tile.face.emissivity:
        raise InputError("An emissivity of zero tells nothing of the incident flux. Correct it, or give no face.")
    if settings.method not in (Method.KALMAN, Method.SMOOTH):
        check_formula(tile, settings)
    if isinstance(tile.back, FixedTemperature) and all(s.depth >= tile.thickness * (1 - 1e-9) for s in tile.sensors):
        raise InputError("A sensor on a back of known temperature tells nothing of the flux. Add one nearer the face.")
    if isinstance(tile.back, Cooled) and len({sensor.depth for sensor in tile.sensors}) < 2:
        raise InputError(
            "With an unknown cooling, sensors at one depth cannot tell the face's flux from the back's. "
            "Add a deeper sensor, or give the back's coefficient and ambient."
        )


def check_plate(plate: Plate, settings: Settings) -> None:
    """The same for a plate, each of whose sensors must tell of the flux above it."""
    if settings.method not in (Method.KALMAN, Method.SMOOTH):
        raise InputError(
            f"{settings.method} knows nothing of heat that flows sideways. Use kalman or smooth on a plate."
        )
    tile = plate.tile
    if isinstance(tile.back, FixedTemperature) and max(s.depth for s in tile.sensors) >= tile.thickness * (1 - 1e-9):
        raise InputError("A sensor on a back of known temperature tells nothing of the flux. Leave it out.")
