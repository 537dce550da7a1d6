"""The rule for values that come only when they change, with the time passed in."""

import math

import numpy as np
import pytest

from daq.instruments.protocols.payloads import parse_payload, readings_in
from daq.instruments.subscribing.rows import RowMaker
from daq.instruments.subscribing.updates import InputUpdate
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from hardware_profiles.loading import bench_warnings, parse_bench
from hardware_profiles.wiring import wire
from processing.conduction.loads import Load
from processing.conduction.simulation import simulate
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.series.blocks import ENERGY, HEAT_FLUX, UNCERTAINTY, Block, Estimate
from processing.series.quality import NO_VALUE
from tests.daq.instruments.rig import BENCHES, example

T1, T2, GATE, SHOT = range(4)
EPOCH = 1.7e9


def play(updates, seconds, profile="epics-ca", answers_until=math.inf, **keys):
    """As the driver would, at 10 Hz. Gives the rows' times and values, and the maker."""
    maker, waiting, rows = (
        RowMaker(wire(bench := example(profile, **keys), *bench.instruments), 0.0),
        sorted(updates, key=lambda each: -each.arrival),
        [],
    )
    for step in range(1, round(seconds / 0.05)):
        come = []
        while waiting and waiting[-1].arrival <= step * 0.05:
            come.append(waiting.pop())
        maker.add(come)
        if step % 4 == 0 and (asked := step * 0.05 - 0.05) < answers_until:
            maker.confirm(maker.silent_since(asked), asked - 0.3)
        rows.append(maker.take())
    return *map(np.concatenate, zip(*rows, strict=True)), maker


def first(*values):
    return [InputUpdate(index, value, 0.0, EPOCH - 86_400, is_first=True) for index, value in enumerate(values)]


def sent(index, times, values, offset=0.0, delay=0.005):
    """`offset` is how far the source's clock is ahead."""
    arrivals = np.maximum.accumulate(np.add(times, delay))
    stamps = np.add(times, offset) + EPOCH
    return [InputUpdate(index, *map(float, each)) for each in zip(values, arrivals, stamps, strict=True)]


def ramp(index, start=0.53, end=8.0, step=0.1, **how):
    return sent(index, times := np.arange(start, end, step), times, **how)


def test_silence_is_held_while_the_server_answers_and_no_longer():
    times, values, _ = play(first(20, 21, 0, 7), 10, answers_until=5)
    assert (values == [20, 21, 0, 7]).all()
    assert 4.3 < times[-1] < 5 and np.diff(times) == pytest.approx(0.1)


@pytest.mark.parametrize("offsets", [(0, 0), (3600, 3600), (-EPOCH, -EPOCH), (-40, 7)])
def test_stamps_give_the_spacing_whatever_their_clocks_say(offsets):
    delays = 0.002 + np.random.default_rng(1).uniform(0, 0.08, 75) * (np.arange(75) % 5 > 0)
    updates = first(0, 0, 0, 0) + ramp(T1, offset=offsets[0], delay=delays) + ramp(T2, offset=offsets[1], delay=delays)
    times, values, _ = play(updates, 8)
    moving = times > 0.5
    assert moving.sum() > 65 and (np.diff(values[moving, T1]) > 0).all()
    np.testing.assert_allclose(values[moving, :2] - times[moving, None], -0.002, atol=0.001)


def test_sensors_that_are_scanned_apart_each_change_at_their_own_time():
    times, values, _ = play(first(0, 0, 0, 0) + ramp(T1) + ramp(T2, start=0.57), 8)
    for column in (T1, T2):
        changed = np.flatnonzero(np.diff(values[:, column])) + 1
        assert len(changed) > 65
        np.testing.assert_allclose(values[changed, column], times[changed] - 0.005, atol=0.001)
    assert np.diff(times).max() < 0.15


@pytest.mark.parametrize("step", [-3600, -0.8, 3600])
def test_a_step_of_the_sources_clock_gives_no_misplaced_value(step):
    updates = first(0, 0, 0, 0) + ramp(T1, end=3) + ramp(T1, start=3.03, offset=step)
    updates += sent(GATE, [1, 1.5], [1, 0]) + sent(GATE, [6, 6.5], [1, 0], offset=step)
    times, values, _ = play(updates, 8)
    assert np.nanmax(np.abs(values[:, T1] - times)[times > 0.6]) < (0.11 if abs(step) > 1 else 0.6)
    assert not np.isnan(values[times > 4.5, T1]).any()
    assert (np.diff(values[:, GATE]) == 1).sum() == 2


def test_a_backlog_is_a_gap_and_no_edge():
    stored = np.arange(3.03, 6, 0.1)
    updates = first(0, 0, 0, 0) + ramp(T1, end=3) + sent(T1, stored, stored, delay=6 + stored / 1000 - stored)
    updates += ramp(T1, start=6.03) + sent(GATE, [1, 1.5, 3.2], [1, 0, 1], delay=[0.005, 0.005, 2.8])
    times, values, _ = play(updates, 9, "mqtt")
    assert not ((values[:, T1] > 3) & (np.abs(values[:, T1] - times) > 0.5) & (times < 7.9)).any()
    assert (np.diff(values[:, GATE]) == 1).sum() == 1 and values[-1, GATE] == 1


def test_a_short_pulse_and_a_short_loss_each_show():
    updates = first(0, 0, 0, 0) + sent(GATE, [2.01, 2.011], [1, 0])
    updates += [InputUpdate.loss(T2, 4.0, "gone"), InputUpdate(T2, 5.0, 4.001, EPOCH, is_first=True)]
    times, values, _ = play(updates, 6)
    assert times[values[:, GATE] == 1] == pytest.approx([2.06], abs=0.06)
    assert np.isnan(values[:, T2]).any() and not np.isnan(values[:, T1]).any() and values[-1, T2] == 5


def test_max_silence_spares_the_trigger_and_the_number():
    times, values, maker = play(first(0, 0, 0, 0) + ramp(T1), 6, max_silence="2 s")
    assert times[np.isnan(values[:, T2])][0] == pytest.approx(2, abs=0.11)
    assert np.isnan(values[-1]).tolist() == [False, True, False, False] and "max_silence" in maker.faults[T2]


def test_a_slower_scan_is_told_from_a_coarse_drift():
    times = np.arange(0.5, 8, 0.5)
    assert play(first(0, 0) + sent(T1, times, np.random.default_rng(0).normal(size=15)), 9)[
        2
    ].slower_step == pytest.approx(0.5, rel=0.01)
    assert play(first(0, 0) + sent(T1, times, times), 9)[2].slower_step is None


def on_change(values, deadband):
    rows = [0]
    for row, value in enumerate(values):
        rows += [row] * bool(abs(value - values[rows[-1]]) > deadband)
    return rows[1:]


def estimated(seed, skew=0.0, digits=9, deadband=0.0):
    """A beam of 1 MW/m² from 20 to 24 s, on a tile whose sensors are sent as they change."""
    tile, load = (
        example("epics-ca").tiles["chip"].build(),
        Load([0, 20, 20.001, 24, 24.001, 99], [0, 0, 1e6, 1e6, 0, 0]),
    )
    updates = []
    for index in (T1, T2):
        times = np.arange(0, 60, 0.1) + 0.03 + skew * index
        degC = simulate(tile, load, times, seed=seed).readings_degC[:, index].round(digits)
        updates += [first(degC[0], degC[0])[index], *sent(index, times[rows := on_change(degC, deadband)], degC[rows])]
    times, values, _ = play(updates, 60, **({"deadband": f"{deadband} K"} if deadband else {}))
    block = Block("ioc", ("T1", "T2"), ("degC",) * 2, times, values[:, :2], np.zeros((len(times), 2), np.uint8))
    pipeline = Pipeline(example("epics-ca"), [Source("ioc", block.channels, 0.1)], Method.KALMAN)
    found = Estimate.join(pipeline.push(block).estimates + pipeline.finish())
    return found[found.time > 5], load


@pytest.mark.parametrize(
    "how",
    [{}, {"skew": 0.04}, {"digits": 1}, {"digits": 0}, {"deadband": 0.2}, {"deadband": 0.5, "skew": 0.04}],
    ids=str,
)
def test_held_values_are_neither_heat_nor_certainty_nor_a_fault(how):
    found, load = estimated(0, **how)
    error = np.abs(found.fields[HEAT_FLUX][:, 0] - load.at(found.time))
    assert not (found.quality & NO_VALUE).any()
    assert found.fields[ENERGY][-1, 0] - found.fields[ENERGY][0, 0] == pytest.approx(4e6, rel=0.02)
    assert (error <= found.fields[UNCERTAINTY][:, 0]).mean() > 0.9


@pytest.mark.parametrize(
    ("payload", "key", "readings"),
    [
        (b"21.5\r\n", "", [(21.5, None)]),
        (b"ON", "", [(1, None)]),
        (b'"+21.5"', "", [(21.5, None)]),
        (b'{"a": {"b": [1, true]}, "t": 1767225600500}', "a.b.1", [(1, 1767225600.5)]),
        (b'{"a.b": 2, "t": "2026-01-01T01:00:00+01:00"}', "a.b", [(2, 1767225600)]),
        (b'{"a": [1, 2], "t": [5, 6]}', "a", [(1, 5), (2, 6)]),
        (b'{"a": [1, 2], "t": 6}', "a", [(1, None), (2, 6)]),
        (b'[{"a": 1, "t": 5}, {"b": 0}, {"a": 2, "t": 6}]', "a", [(1, 5), (2, 6)]),
        (b'{"b": 1}', "a", []),
        *[
            (bad, key, [(math.nan, None)])
            for bad, key in [(b"", ""), (b"21,5", ""), (b"\xff", "a"), (b'{"a": null}', "a")]
        ],
        pytest.param(b"[" * 100_000, "", [(math.nan, None)], id="deep"),
    ],
)
def test_payloads(payload, key, readings):
    np.testing.assert_equal(readings_in(parse_payload(payload), key, "t"), readings)


@pytest.mark.parametrize(
    ("profile", "keys", "words"),
    [
        ("epics-ca", {"resource": "pva"}, 'Write "ca" to search'),
        ("serial-lines", {"resource": "mqtt://host"}, "for the profile epics-ca"),
        ("mqtt", {"resource": "mqtt://me:hunter2@host"}, r"^(?!.*hunter2).*would be recorded"),
        ("opcua", {"certificate": "own.pem"}, "Give all"),
        ("epics-pva", {"username": "me"}, "only for OPC UA and MQTT"),
        ("serial-lines", {"latency": "1 s"}, "only for a control system"),
    ],
)
def test_check_finds_mistakes(profile, keys, words):
    with pytest.raises(InputError, match=words):
        example(profile, **keys)


def test_check_warns_that_a_broker_does_not_vouch_for_its_publisher():
    text = (BENCHES / "mqtt.toml").read_text("utf-8")
    assert not bench_warnings(parse_bench(text))
    assert "If its publisher dies" in bench_warnings(parse_bench(text.replace("status_topic", "#")))[0]
