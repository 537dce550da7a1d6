"""Measure a material: flash diffusivity, hot-wire emissivity and the emittance of rough metal.

Numbers are in SI units, with temperatures in °C and angles in degrees. Bad input, and a measurement that cannot be
trusted, raise InputError with the reason.
"""

from pathlib import Path

from daq.measurements.flash_curves import FlashCurve, read_flash_curve
from daq.measurements.optical_constants import read_optical_constants
from hardware_profiles.schema.rig import RigSpec
from hardware_profiles.toml_files import load_table
from processing.properties.emittance.emittance import EmittanceResult, compute_emittance
from processing.properties.emittance.fresnel import Reflection
from processing.properties.emittance.optics import OpticalConstants, Spectrum
from processing.properties.emittance.surfaces import ArcGrooves, Flat, VGroove
from processing.properties.flash.fit import fit_flash
from processing.properties.flash.heat_capacity import tabulate_material, with_flux, with_reference, with_specific_heat
from processing.properties.flash.model import flash_rise
from processing.properties.flash.shot import FlashFit, FlashResult, Pulse, Sample
from processing.properties.hotwire.calibration import calibrate_resistance, calibrate_wire_emissivity
from processing.properties.hotwire.design import sweep_design
from processing.properties.hotwire.measure import measure_emissivity, power_and_rise
from processing.properties.hotwire.rig import HotWireResult, Rig, Strand, Tolerances, Wire

__all__ = [
    "ArcGrooves",
    "EmittanceResult",
    "FlashCurve",
    "FlashFit",
    "FlashResult",
    "Flat",
    "HotWireResult",
    "OpticalConstants",
    "Pulse",
    "Reflection",
    "Rig",
    "Sample",
    "Spectrum",
    "Strand",
    "Tolerances",
    "VGroove",
    "Wire",
    "calibrate_resistance",
    "calibrate_wire_emissivity",
    "compute_emittance",
    "fit_flash",
    "flash_rise",
    "load_rig",
    "measure_emissivity",
    "power_and_rise",
    "read_flash_curve",
    "read_optical_constants",
    "sweep_design",
    "tabulate_material",
    "with_flux",
    "with_reference",
    "with_specific_heat",
]


def load_rig(path: str | Path) -> Rig:
    """Read and check a hot-wire rig file."""
    return load_table(RigSpec, Path(path)).build()
