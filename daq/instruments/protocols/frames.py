"""MAX31855 and MAX31856 frames, written in hex."""

import numpy as np
from numpy.typing import NDArray

from daq.instruments.protocols.numbers import MISSING, OPEN, OUT_OF_RANGE
from processing.arrays import Floats
from processing.thermometry.interface import Thermometer

Frames = NDArray[np.int64]

HEX_DIGITS = {"max31855": 8, "max31856": 12}
MAX31855_VOLTS_PER_KELVIN = 41.276e-6


def _signed(frames: Frames, lowest_bit: int, bits: int) -> Floats:
    field = (frames >> lowest_bit) & ((1 << bits) - 1)
    return (field - ((field >> (bits - 1)) << bits)).astype(float)


def max31855(frames: Frames) -> tuple[Floats, Floats]:
    """The thermocouple and the junction in °C, as the chip gives them."""
    thermocouple, junction = _signed(frames, 18, 14) / 4, _signed(frames, 4, 12) / 16
    thermocouple[frames & 0x10007 != 0] = OPEN
    # Two bits are always zero. A dead line gives all zeros, which would pass for exactly 0 °C at both ends.
    thermocouple[(frames & 0x20008 != 0) | (frames == 0)] = MISSING
    return thermocouple, junction


def max31855_linearised(frames: Frames, type_k: Thermometer) -> Floats:
    """The chip takes type K to be a straight line, so its voltage is recovered and converted properly."""
    degC, junction = max31855(frames)
    good = np.isfinite(degC)
    volts = (degC[good] - junction[good]) * MAX31855_VOLTS_PER_KELVIN + type_k.from_degC(junction[good])
    degC[good] = np.nan_to_num(type_k.to_degC(volts), nan=OUT_OF_RANGE)
    return degC


def max31856(frames: Frames) -> Floats:
    """°C from registers 0x0A to 0x0F: the junction, the linearised temperature and the faults."""
    degC = _signed(frames, 13, 19) / 128
    degC[frames & 0xC0 != 0] = OUT_OF_RANGE  # The four bits below these are the user's own thresholds.
    degC[frames & 0x03 != 0] = OPEN
    degC[(frames == 0) | (frames == 2**48 - 1)] = MISSING  # a line stuck low or high
    return degC
