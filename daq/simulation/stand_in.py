"""Makes a bench file that was written for logs into one that can be simulated."""

import math
import tomllib
from pathlib import Path

import tomlkit

from hardware_profiles.loading import parse_bench
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.calculated import measured_inputs
from processing.estimators.interface import Method
from processing.estimators.model.response import response_time

_SAMPLES_PER_RESPONSE = 10


def with_a_board(bench: Bench, path: Path) -> Bench:
    """The same tiles, with every sensor on one line-printing board that is fast enough for them."""
    document = tomllib.loads(bench.text)
    names = [name for tile in bench.tiles.values() for name in tile.thermometers]
    channels = document.setdefault("channels", {})
    for column, name in enumerate(measured_inputs(bench.channels, [*names, *bench.channels]), 1):
        channels[name] = channels.pop(name, {}) | {"instrument": "board", "input": str(column)}
    tiles = [spec.build() for spec in bench.tiles.values()]
    quickest = min((response_time(tile, sensor) for tile in tiles for sensor in tile.sensors), default=1.0)
    rate = min(max(10 ** round(math.log10(_SAMPLES_PER_RESPONSE / max(quickest, 1e-3))), 10), 1000)
    document["instruments"] = {"board": {"profile": "serial-lines", "resource": "/dev/ttyUSB0", "rate": f"{rate} Hz"}}
    for name, tile in bench.bodies.items():
        if tile.method is Method.SMOOTH:
            del document["plates" if name in bench.plates else "tiles"][name]["method"]
    return parse_bench(tomlkit.dumps(document), str(path), folder=path.parent, default_name=bench.name)
