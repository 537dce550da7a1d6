"""One pipeline hands over to another, among like tiles that take their ambients from two slower sources."""

import numpy as np
import pytest

from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from hardware_profiles.loading import parse_bench
from processing.estimators.interface import Method
from processing.series.blocks import Block

TILES = "abcde"


def bench_of(depths, ambients, method):
    return parse_bench(
        "".join(
            f'[tiles.{name}]\nthickness = "20 mm"\nmaterial = "copper"\nmethod = "{method}"\n'
            f'back = {{ coefficient = "500 W/m^2/K", ambient = "{ambients[name]}" }}\n'
            f'sensors = [{{ channel = "{name}1", depth = "{depth} mm" }}, {{ channel = "{name}2", depth = "3 mm" }}]\n'
            for name, depth in depths.items()
        )
    )


def blocks(sources, start, end):
    """A reading depends only on its channel and its time."""
    for tenth in range(start, end):
        for source in sources:
            time = tenth / 10 + np.arange(round(0.1 / source.interval)) * source.interval
            values = np.column_stack([25 + time**2 * ord(name[0]) / 10 ** len(name) for name in source.channels])
            values += 0.05 * np.sin(1e5 * time**2)[:, None]
            units = ("degC",) * len(source.channels)
            yield Block(source.name, source.channels, units, time, values, np.zeros(values.shape, np.uint8))


def series(estimates, tile):
    own = [(each, each.tiles.index(tile)) for each in estimates if tile in each.tiles]
    return np.vstack([np.column_stack([each.time, *(v[:, at] for v in each.fields.values())]) for each, at in own])


@pytest.mark.parametrize("seed", range(12))
def test_a_tile_that_does_not_change_gives_the_same_results_through_any_changes_of_the_others(seed):
    random, method = np.random.default_rng(seed), ("kalman", "two-point")[seed % 2]
    kept = str(random.choice(list(TILES)))
    ambients = {name: "room" if name == kept or random.random() < 0.5 else "water" for name in TILES}
    board = Source("board", tuple(f"{name}{number}" for name in TILES for number in (1, 2)), 0.002)
    sources = [Source("air", ("room",), 0.1), Source("loop", ("water",), 0.05), board]
    first = bench_of(dict.fromkeys(TILES, 1), ambients, method)
    plain = Pipeline(first, sources, Method.KALMAN)
    expected = [each for block in blocks(sources, 0, 20) for each in plain.push(block).estimates] + plain.finish()

    pipeline, estimates = Pipeline(first, sources, Method.KALMAN), []
    for start in range(0, 20, 5):
        estimates += [each for block in blocks(sources, start, start + 5) for each in pipeline.push(block).estimates]
        depths = {name: random.choice([1, 1, 1.5]) for name in TILES if random.random() < 0.8} | {kept: 1}
        successor = Pipeline(bench_of(depths, ambients, method), sources, Method.KALMAN, pipeline)
        estimates += successor.take_over(pipeline)
        pipeline = successor
        assert kept in pipeline.kept
    estimates += pipeline.finish()
    np.testing.assert_allclose(series(estimates, kept), series(expected, kept), rtol=1e-9, atol=1e-6)
    assert all(np.all(np.diff(series(estimates, tile)[:, 0]) > 0) for tile in TILES)


def test_a_tile_goes_on_when_its_source_gains_a_channel_and_another_source_is_removed():
    ambients = {"a": "room", "b": "water"}
    air = Source("air", ("room",), 0.1)
    before = [air, Source("loop", ("water",), 0.05), Source("board", ("a1", "a2", "b1", "b2"), 0.002)]
    after = [air, Source("board", ("new", "a2", "a1"), 0.002)]
    old, plain = (Pipeline(bench_of({"a": 1, "b": 1}, ambients, "two-point"), before, Method.KALMAN) for _ in range(2))
    expected = [each for block in blocks(before, 0, 10) for each in plain.push(block).estimates]
    estimates = [each for block in blocks(before, 0, 5) for each in old.push(block).estimates]
    new = Pipeline(bench_of({"a": 1}, ambients, "two-point"), after, Method.KALMAN, old)
    estimates += new.take_over(old) + [each for block in blocks(after, 5, 10) for each in new.push(block).estimates]
    np.testing.assert_allclose(series(estimates, "a"), series(expected, "a"), rtol=1e-3, atol=5)
