"""A tile's bulk figures."""

from collections.abc import Sequence

from processing.tile import Layer


def resistance(layers: Sequence[Layer], degC: float = 25.0) -> float:
    """From face to back, in m²·K/W."""
    return sum(layer.thickness / float(layer.material.conductivity_at(degC)) for layer in layers)


def capacity(layers: Sequence[Layer], degC: float = 25.0) -> float:
    """J/m²/K."""
    return sum(layer.thickness * float(layer.material.heat_capacity_at(degC)) for layer in layers)


def diffusion_time(layers: Sequence[Layer], depth: float, degC: float = 25.0) -> float:
    """x²/α from the face to a depth, in seconds."""
    root = 0.0
    for layer in layers:
        root += min(max(depth, 0), layer.thickness) / float(layer.material.diffusivity_at(degC)) ** 0.5
        depth -= layer.thickness
    return float(root**2)
