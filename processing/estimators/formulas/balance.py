"""The weights that turn sensors' readings into the two terms of q = -A·k·∂T/∂x(r) + B·ρ·cp·d/dt ∫₀ʳ T dx.

Source: M. Osakabe, JP 2000-227366 A. With k(T) and cp(T), the first term is taken on ∫k dT and the second on ρ∫cp dT.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import NDArray

from processing.arrays import Floats, Mask
from processing.bodies.tile import Cooled, FixedTemperature, HeatLoss, Tile, TileShape
from processing.errors import InputError
from processing.estimators.interface import Basis, Formula, Method, Settings

FORMULAS = (Method.TWO_POINT, Method.THREE_POINT, Method.LEAST_SQUARES)
_POINTS = {Method.TWO_POINT: 2, Method.THREE_POINT: 3}
_MOST_TERMS = 8


class Balance(NamedTuple):
    """q = conduction·∫k dT + storage·d/dt ρ∫cp dT + loss·(T - ambient), each weight being a sensor's."""

    conduction: Floats  # 1/m
    storage: Floats  # m
    loss: Floats  # W/m²/K; only where the balance reaches a back of known coefficient
    used: Mask
    r: float


def check_formula(tile: Tile, settings: Settings) -> None:
    """Raise InputError if the formula cannot work on this tile."""
    formula, depths = settings.formula, _depths(tile, _in_first_layer(tile))
    needed = _terms(tile, settings)
    if body := _body_beyond(tile, needed):
        raise InputError(f'The patent\'s formulas cannot do {body}. Use "kalman", or "smooth" on a log.')
    if len(depths) < needed:
        where = " in its first layer, which is all that the formulas can use" if len(tile.layers) > 1 else ""
        raise InputError(
            f'"{settings.method}" needs sensors at {needed} different depth{"s" * (needed > 1)}, '
            f'and this tile has {len(depths)}{where}. Add a sensor, or use "kalman".'
        )
    if needed > _MOST_TERMS:
        raise InputError(
            f"A profile of {needed} terms would fit only noise. Give formula.terms of {_MOST_TERMS} or fewer."
        )
    if needed == 1 and isinstance(tile.back, Cooled):
        raise InputError(
            "A profile of one term counts only stored heat, and misses what the cooled back removes. "
            "Use sensors at two depths, or give the back's coefficient and ambient."
        )
    if formula.r is not None and not 0 < formula.r <= tile.layers[0].thickness * (1 + 1e-9):
        raise InputError(
            f"formula.r is {formula.r * 1e3:g} mm, outside the {tile.layers[0].thickness * 1e3:g} mm under the face. "
            "Give a depth within it, or leave r out."
        )
    if not (formula.a > 0 and formula.b > 0):
        raise InputError("formula.A and formula.B must be above zero. They are 1 until calibrated.")


def formula_for(tile: Tile, preferred: Method | None) -> Method:
    """The preferred method if it is a formula, or else the patent's own if the tile has the sensors for it."""
    if preferred and preferred in FORMULAS:
        return preferred
    return Method.TWO_POINT if len(_depths(tile, _in_first_layer(tile))) > 1 else Method.LEAST_SQUARES


def balance(tile: Tile, settings: Settings, alive: Mask) -> Balance | None:
    """The formula on the sensors that are alive, or None if they are too few to give a gradient that it needs."""
    formula, wanted = settings.formula, _terms(tile, settings)
    usable = alive & _in_first_layer(tile)
    depths = _depths(tile, usable)
    terms = min(wanted, len(depths))
    if terms < min(wanted, 2):
        return None
    if depths[:2] != _depths(tile, _in_first_layer(tile))[:2] and terms > 1:
        formula = Formula(basis=formula.basis)  # A, B and r belong to the front pair of sensors.

    x = np.array([sensor.depth for sensor in tile.sensors])
    used = usable & (x <= depths[terms - 1]) if settings.method in _POINTS else usable
    thickness = tile.layers[0].thickness
    r = formula.r or (thickness if terms == 1 else (depths[0] + depths[1]) / 2)
    basis = Basis.POLYNOMIAL if settings.method in _POINTS else formula.basis
    span = thickness if basis is Basis.COSINE else x[used].max() or thickness

    weights = used / _noises(tile)
    fit = np.linalg.pinv(_profiles(basis, terms, x / span) * weights[:, None]) * weights  # (terms, sensors)
    slope = _profiles(basis, terms, np.array([r / span + 1e-20j]))[0].imag / (1e-20 * span)  # a complex step is exact
    if settings.method is Method.TWO_POINT:  # The patent takes the first sensor for the whole layer.
        mean = _profiles(basis, terms, np.array([depths[0] / span]))[0]
    else:
        points, shares = leggauss(24)
        mean = shares / 2 @ _profiles(basis, terms, (points + 1) / 2 * r / span)
    coefficient = tile.back.coefficient if isinstance(tile.back, HeatLoss) else 0.0
    is_slug = terms == 1 and len(tile.layers) == 1
    return Balance(-formula.a * slope @ fit, formula.b * r * mean @ fit, is_slug * coefficient * fit[0], used, r)


def _body_beyond(tile: Tile, terms: int) -> str | None:
    """What there is about the tile that the balance leaves out, if anything."""
    if tile.shape is not TileShape.SLAB:
        return f"a {tile.shape}, as they take the tile to be flat"
    if tile.side:
        return "a rod that loses heat from its side"
    if terms == 1 and isinstance(tile.back, FixedTemperature):
        return "a back at a fixed temperature from one depth"
    if terms == 1 and isinstance(tile.back, HeatLoss) and tile.back.emissivity:
        return "a radiating back from one depth"
    return None


def _terms(tile: Tile, settings: Settings) -> int:
    depths = len(_depths(tile, _in_first_layer(tile)))
    return _POINTS.get(settings.method) or settings.formula.terms or min(max(depths, 1), 3)


def _in_first_layer(tile: Tile) -> Mask:
    return np.array([sensor.depth <= tile.layers[0].thickness * (1 + 1e-9) for sensor in tile.sensors], bool)


def _depths(tile: Tile, among: Mask) -> list[float]:
    return sorted({sensor.depth for sensor, chosen in zip(tile.sensors, among, strict=True) if chosen})


def _noises(tile: Tile) -> Floats:
    stated = [sensor.noise for sensor in tile.sensors if sensor.noise] or [1.0]
    return np.array([sensor.noise or np.median(stated) for sensor in tile.sensors])


def _profiles(basis: Basis, terms: int, x: NDArray[Any]) -> NDArray[Any]:
    """(depths, terms), for depths as fractions of the basis's span. The first function is always one."""
    order, x = np.arange(terms), x[:, None]
    if basis is Basis.COSINE:  # quarter waves: level at the back, and free to slope at the face
        return np.asarray(np.cos(order * np.pi / 2 * (1 - x)))
    return np.asarray(np.exp(-order * x) if basis is Basis.EXPONENTIAL else x**order)
