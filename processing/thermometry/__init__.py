"""Thermometers: volts or ohms to °C and back, on arrays."""
