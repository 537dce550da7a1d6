"""Standard thermometers by the names that people give them."""

import re
import unicodedata

from processing.errors import InputError
from processing.thermometry.platinum import CallendarVanDusen
from processing.thermometry.thermocouple import Thermocouple

_FILLER = re.compile(r"thermo ?couple|type|\btc|tc\b|rtd|[\s_,()-]")
_PLATINUM = re.compile(r"pt(10|25|50|100|200|500|1000|2000)")


def thermometer(name: str) -> Thermocouple | CallendarVanDusen:
    """The sensor called "thermocouple K", "type K", "K", "pt100", "Pt-1000" or the like."""
    core = _FILLER.sub("", unicodedata.normalize("NFKC", name).casefold())
    if len(core) == 1 and core.isalpha():
        return Thermocouple(core.upper())
    if platinum := _PLATINUM.fullmatch(core):
        return CallendarVanDusen(float(platinum[1]))
    raise InputError(
        f'"{name}" is not a known sensor. Write "thermocouple K" (or B, E, J, N, R, S, T), "pt100" or "pt1000", '
        'or give a calibration such as { r0 = "100.02 ohm", A = 3.9083e-3, B = -5.775e-7 }.'
    )
