"""A change of a running bench, built beforehand so that making it takes no time."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from daq.live import comparing
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from daq.shots.measuring.cross_check import times_to_check
from hardware_profiles.schema.bench import Bench
from processing.estimators.interface import Method


@dataclass(frozen=True)
class ChangePlan:
    old: Bench
    bench: Bench
    sources: Sequence[Source]
    pipeline: Pipeline  # which has yet to take over from the old one
    instruments: frozenset[str]  # that stop, start or both
    tiles: frozenset[str]  # whose estimators stop, start or both
    channels: frozenset[str]  # whose readings break off, or mean something else
    begins_run: bool
    check_after: Mapping[str, float]  # for the shots
    words: list[str]
    diff: str


def plan_change(old: Bench, settled: Bench, earlier: Pipeline, bench: Bench, sources: Sequence[Source]) -> ChangePlan:
    """It takes long, so it is for a thread. Raises InputError. `settled` is `old` with its learnt offsets stated."""
    pipeline = Pipeline(bench, sources, Method.KALMAN, earlier)
    instruments = comparing.rewired_instruments(old, bench)
    channels = {name for name, spec in old.channels.items() if spec != bench.channels.get(name)}
    channels |= {name for each in instruments for name in old.channels_of(each)}
    channels |= {name for each in earlier.sources if each not in pipeline.sources for name in each.channels}
    channels |= {
        name for name, spec in old.channels.items() if spec.operands and channels & {*old.with_references([name])}
    }
    return ChangePlan(
        old,
        bench,
        pipeline.sources,
        pipeline,
        frozenset(instruments),
        frozenset((earlier.delays.keys() | pipeline.delays.keys()) - pipeline.kept),
        frozenset(channels),
        bool(instruments) or comparing.alters_results(settled, bench),
        times_to_check(bench),
        comparing.differences(old, bench),
        comparing.text_diff(old, bench),
    )
