"""Volts or ohms to °C and back, on arrays. A reading or temperature that is out of range gives NaN."""

from processing.thermometry.interface import Thermometer
from processing.thermometry.its90 import StandardPlatinum, Subrange
from processing.thermometry.names import thermometer
from processing.thermometry.platinum import BareWire, CallendarVanDusen
from processing.thermometry.thermocouple import Thermocouple

__all__ = [
    "BareWire",
    "CallendarVanDusen",
    "StandardPlatinum",
    "Subrange",
    "Thermocouple",
    "Thermometer",
    "thermometer",
]
