"""An instrument's table, its profile and its channels, resolved into what a driver or a simulator needs."""

from hardware_profiles.wiring.instrument import WiredInput, Wiring
from hardware_profiles.wiring.resolving import describe_inputs, wire

__all__ = ["WiredInput", "Wiring", "describe_inputs", "wire"]
