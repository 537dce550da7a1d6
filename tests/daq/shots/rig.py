"""The pipeline, the recorder and the shots, driven by hand with the data's own time."""

from contextlib import contextmanager

import numpy as np

from daq.feed.events import Event, EventKind
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from daq.recording.writing.recorder import Recorder
from daq.shots.live import Shots
from hardware_profiles.loading import parse_bench
from processing.conduction.loads import Load
from processing.conduction.simulation import simulate
from processing.estimators.interface import Method
from tests.daq.recording.benches import T0, SetClock, block, cut
from tests.workers import WORKERS

COPPER = """
[tiles.{name}]
thickness = "20 mm"
back = "insulated"
material = "copper"
area = "4 cm^2"
sensors = [
  {{ channel = "{name}1", depth = "1 mm", noise = "0.05 K" }},
  {{ channel = "{name}2", depth = "3 mm", noise = "0.05 K" }},
]
"""


def copper(*names):
    return "".join(COPPER.format(name=name) for name in names)


def pulses(*each):
    """Square pulses, each as (start, end, flux)."""
    corners = [(0.0, 0.0)]
    for start, end, flux in each:
        corners += [(start, 0.0), (start + 1e-6, flux), (end, flux), (end + 1e-6, 0.0)]
    return Load(*np.array([*corners, (1e6, 0.0)]).T)


def readings(text, loads, seconds, interval=0.002, **channels):
    """What a logger sees of each tile's load, and of other channels, which are functions of time."""
    bench, time, columns = parse_bench(text), np.arange(round(seconds / interval)) * interval, {}
    for seed, (name, spec) in enumerate(bench.tiles.items()):
        result = simulate(spec.build(), loads.get(name, pulses()), time, seed=seed)
        columns |= dict(zip(spec.channels, result.readings_degC.T, strict=True))
    columns |= {name: signal(time) for name, signal in channels.items()}
    return block(T0 + time, np.column_stack(list(columns.values())), channels=tuple(columns))


class Rig:
    def __init__(self, bench, recorder, pipeline):
        self.recorder, self.recording, self.pipeline, self.events = recorder, recorder.recording, pipeline, []
        self.shots = Shots(bench, recorder, pipeline.delays, pipeline.intervals, self.publish, WORKERS.results)
        self.listeners, self.now = [recorder.write, self.shots.observe], T0

    def publish(self, item):
        if isinstance(item, Event):
            self.events.append(item)
        for listener in self.listeners:
            listener(item)

    def play(self, raw, rows=50):
        for part in cut(raw, rows):
            self.recorder.write_raw(part)
            converted, estimates, _ = self.pipeline.push(part)
            for item in [converted, *estimates]:
                self.publish(item)
            self.now = float(part.time[-1])
            self.wait(0)
        return self.recording.shots()

    def wait(self, seconds):
        for now in np.linspace(self.now, self.now + seconds, round(seconds * 10) + 1):
            self.now = float(now)
            self.shots.tick(self.now)
            self.shots.flush()
        return self.recording.shots()

    def told(self, kind=EventKind.SHOT):
        return [event for event in self.events if event.kind is kind]


@contextmanager
def running(folder, text, raw, method="two-point", crash=False, other=None):
    """`raw` shows which channels there are, and their interval. `other` is a second source."""
    bench = parse_bench(text)
    sources = [Source(raw.source, raw.channels, round(float(np.median(np.diff(raw.time))), 5)), *filter(None, [other])]
    with Recorder(folder, bench, SetClock(raw.time[0]), sources) as recorder:
        rig = Rig(bench, recorder, Pipeline(bench, sources, Method(method)))
        try:
            yield rig
        finally:
            if crash:
                rig.listeners = []
            rig.shots.close()


def shots_in(folder, text, raw, method="two-point", rows=50):
    with running(folder, text, raw, method) as rig:
        rig.play(raw, rows)
    return rig.recording.shots()
