"""Benches whose simulated rigs are quick."""

import json
from itertools import count

_PORTS = count(5025)  # The simulators take their place, so these are never opened.

FLASH = """
[instruments.board]
profile = "serial-lines"
resource = "tcp://127.0.0.1:5025"
rate = "500 Hz"

[channels]
rear = { instrument = "board", input = "1" }
lamp = { instrument = "board", input = "2", unit = "V" }

[measurements.sample]
kind = "flash"
autostart = true
channel = "rear"
lamp = "lamp"
pulse = "0.5 s"
duration = "3 s"
thickness = "3 mm"
diameter = "10 mm"
density = "3900 kg/m^3"
flux = "117 kW/m^2"
simulated = { diffusivity = "3.5 mm^2/s", temperature = "300 degC", rise = "5 K" }
"""


def hot_wire(name="fibre", emissivity=0.5, **changes):
    meters = "".join(
        f"""
[instruments."{name} {side}"]
profile = "{profile}"
resource = "tcp://127.0.0.1:{next(_PORTS)}"
rate = "10 Hz"
current_limit = "5 mA"

[channels."{name} {side} R"]
instrument = "{name} {side}"
input = "resistance"

[channels."{name} {side} I"]
instrument = "{name} {side}"
input = "current"
"""
        for side, profile in [("left", "keithley-2450"), ("right", "keithley-2400")]
    )
    keys = {
        "kind": "hot-wire",
        "autostart": True,
        "current": "2.4 mA",
        "window": "0.3 s",
        "ambient": "25 degC",
    } | changes
    return f"""{meters}
[measurements.{name}]
{"".join(f"{key} = {json.dumps(value)}{chr(10)}" for key, value in keys.items())}
sources = ["{name} left", "{name} right"]
fibre = {{ radius = "5 um", length = "50 mm", conductivity = "500 W/m/K" }}
second_wire = {{ length = "10.3 mm", junction = "4.8 mm", resistance = "12.875 ohm" }}
simulated = {{ emissivity = {emissivity}, time_constant = "30 ms" }}

[measurements.{name}.wire]
radius = "5 um"
length = "10 mm"
conductivity = "71.4 W/m/K"
emissivity = 0.1
resistance = "12.5 ohm"
coefficient = "0.0039 1/K"
heating = "local"
"""
