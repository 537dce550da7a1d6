"""Simulate a tile under a known load, design one for an expected load, and calibrate one from its shots."""

from hardware_profiles.schema import materials
from processing.bodies.material import Material, Melting
from processing.calibration.calibration import Calibration, CalibrationShot, calibrate
from processing.calibration.shots import Record
from processing.conduction.loads import Load
from processing.conduction.simulation import Simulation, simulate
from processing.design.tile import Design, Performance, design

__all__ = [
    "Calibration",
    "CalibrationShot",
    "Design",
    "Load",
    "Melting",
    "Performance",
    "Record",
    "Simulation",
    "builtin_material",
    "calibrate",
    "design",
    "simulate",
]


def builtin_material(name: str) -> Material:
    """A material that bench files know by name, such as "copper" or "stainless-316"."""
    return materials.builtin_material(name).build()
