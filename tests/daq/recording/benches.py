"""A small bench, and made-up data for it."""

import numpy as np

from daq.pipeline.sources import Source
from daq.recording.writing.recorder import Recorder
from hardware_profiles.loading import parse_bench
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, Block, Estimate
from processing.series.quality import Quality

T0 = 1_800_000_000.0
BENCH = """
[tiles.chip]
thickness = "20 mm"
back = "insulated"
material = "copper"
sensors = [{ channel = "T1", depth = "1 mm" }, { channel = "T2", depth = "3 mm" }]
"""
SOURCES = [Source("board", ("T1", "T2"), 0.001)]


class SetClock:
    def __init__(self, time=T0):
        self.time = time

    def now(self):
        return self.time


def recorder_in(folder, extra="", clock=None, sources=SOURCES):
    return Recorder(folder, parse_bench(BENCH + extra), clock or SetClock(), sources)


def times(rows, start=0.0, interval=0.001):
    return T0 + start + np.arange(rows) * interval


def flags(values):
    return np.isnan(values) * np.uint8(Quality.MISSING)


def block(time, values=None, source="board", channels=("T1", "T2"), unit="degC"):
    values = np.outer(np.sin(time), np.arange(1, len(channels) + 1)) if values is None else values
    return Block(source, channels, (unit,) * len(channels), time, values, flags(values))


def estimate(time, flux, tiles=("chip",), **more):
    flux = np.asarray(flux, float).reshape(len(time), len(tiles))
    energy = np.cumsum(np.nan_to_num(flux) * np.diff(time, prepend=time[0])[:, None], axis=0)
    fields = {HEAT_FLUX: flux, SURFACE_TEMPERATURE: 20 + energy / 1e5, ENERGY: energy}
    fields |= {name: np.broadcast_to(values, flux.shape) for name, values in more.items()}
    return Estimate(tiles, time, fields, flags(flux), np.zeros((*flux.shape, 2), bool))


def cut(rows, size):
    return [rows[first : first + size] for first in range(0, len(rows), size)]
