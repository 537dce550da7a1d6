from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from thermocouple_its90 import TypeK

from daq.pipeline.alignment import Aligner, ExtraChannels
from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from hardware_profiles.loading import parse_bench
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.series.blocks import HEAT_FLUX, Block, Estimate
from processing.series.quality import Quality

TILE = """
[tiles.{name}]
thickness = "20 mm"
back = "insulated"
material = {{ density = "8960 kg/m^3", conductivity = "400 W/m/K", specific_heat = "385 J/kg/K" }}
sensors = [{{ channel = "{near}", depth = "1 mm" }}, {{ channel = "{far}", depth = "{depth} mm" }}]
"""


def tile(name="chip", near="T1", far="T2", depth=3):
    return TILE.format(name=name, near=near, far=far, depth=depth)


def block(source, time, **columns):
    """Each column is (unit, values)."""
    time = np.asarray(time, float)
    values = np.column_stack([np.broadcast_to(values, time.shape) for _, values in columns.values()]).astype(float)
    units = tuple(unit for unit, _ in columns.values())
    return Block(source, tuple(columns), units, time, values, np.isnan(values) * np.uint8(Quality.OPEN))


def process(text, records, cuts=(), method=Method.TWO_POINT):
    """Cuts every record at the given times, and feeds the pieces in the order of their first rows."""
    sources = [Source(record.source, record.channels, float(np.median(np.diff(record.time)))) for record in records]
    pipeline = Pipeline(parse_bench(text), sources, method)
    pieces = []
    for record in records:
        edges = [0, *np.searchsorted(record.time, sorted(cuts)), len(record)]
        pieces += [record[start:end] for start, end in pairwise(edges) if end > start]
    results = [pipeline.push(piece) for piece in sorted(pieces, key=lambda piece: piece.time[0])]
    estimates = [estimate for result in results for estimate in result.estimates] + pipeline.finish()
    return [result.readings for result in results], estimates


def test_compensates_a_thermocouple_with_a_junction_read_by_platinum():
    text = """
    [channels]
    hot = { sensor = "thermocouple K", cold_junction = "block" }
    iced = { sensor = "thermocouple K", cold_junction = "0 degC" }
    block = { sensor = "pt100" }
    """
    volts = (TypeK.emf(300) - TypeK.emf(100)) / 1000
    raw = block(
        "log",
        [0, 1, 2],
        hot=("V", [volts, volts, 1.0]),
        iced=("V", 4.0962e-3),
        block=("ohm", [138.5055, np.nan, 138.5055]),
    )
    [readings], _ = process(text, [raw])
    assert readings.units == ("degC",) * 3
    assert readings.values[0] == pytest.approx([300, 100, 100], abs=1e-3)
    assert np.isnan(readings.values[1:, 0]).all()
    assert readings.quality[:, 0].tolist() == [Quality.GOOD, Quality.MISSING, Quality.OUT_OF_RANGE]
    assert readings.quality[:, 2].tolist() == [Quality.GOOD, Quality.OPEN, Quality.GOOD]


def test_scales_a_transducer_into_si():
    text = 'channels.flow.scale = { unit = "L/min", slope = 3750, offset = -15 }'
    [readings], _ = process(text, [block("log", [0, 1], flow=("A", [0.004, 0.020]))])
    assert readings.units == ("m^3/s",)
    assert readings.values[:, 0] == pytest.approx([0, 0.001])


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ("", '"T1" is read in V, and a temperature is needed'),
        ('channels.T1.sensor = "thermocouple K"', "give its cold_junction"),
        ('channels.T1.sensor = "pt100"', "but its sensor gives ohm"),
    ],
)
def test_never_takes_volts_for_degrees(channels, message):
    with pytest.raises(InputError, match=message):
        process(channels + tile(), [block("log", [0, 1], T1=("V", 1e-3), T2=("degC", 20))])


def test_like_tiles_share_an_estimate_and_keep_their_own_columns():
    text = tile("a", "A1", "A2") + tile("odd", "B1", "B2", depth=5) + tile("c", "C1", "C2")
    degrees = {"C2": 20, "A1": 30, "B1": 28, "A2": 20, "B2": 20, "C1": 21}
    raw = block("log", np.arange(200) / 1000, **{name: ("degC", value) for name, value in degrees.items()})
    _, estimates = process(text, [raw])
    flux = {estimate.tiles: estimate.fields[HEAT_FLUX][-1].tolist() for estimate in estimates}
    assert flux == {("a", "c"): pytest.approx([2e6, 2e5]), ("odd",): pytest.approx([8e5])}


def two_instruments(far_until=8.0):
    """A steady gradient of 1 MW/m² on a ramp of 50 K/s, so that a misalignment of 1 ms would show as 1%."""
    near, far, slow = np.arange(0, 8, 0.01), np.arange(-0.013, far_until, 0.03), np.arange(-0.2, 8, 0.5)
    volts = np.array([TypeK.emf(25 + 50 * time) - TypeK.emf(50) for time in near]) / 1000
    text = 'channels.T1 = { sensor = "thermocouple K", cold_junction = "J" }' + tile()
    return text, [
        block("near", near, T1=("V", volts)),
        block("far", far, T2=("degC", 20 + 50 * far)),
        block("bridge", slow, J=("degC", 50)),
    ]


def test_aligns_a_tile_that_spans_instruments():
    text, records = two_instruments()
    estimate = Estimate.join(process(text, records, cuts=np.arange(0, 8, 0.1))[1])
    np.testing.assert_array_equal(estimate.time, records[0].time)
    assert estimate.fields[HEAT_FLUX][:-20] == pytest.approx(1e6 + 8960 * 385 * 0.002 * 50, rel=1e-4)


def test_a_silent_lender_costs_its_sensor_and_does_not_hold_the_tile_up():
    text, records = two_instruments(far_until=3.0)
    estimates = process(text, records, cuts=np.arange(0, 8, 0.1))[1]
    estimate = Estimate.join(estimates)
    assert np.isnan(estimate.fields[HEAT_FLUX][estimate.time > 3]).all()
    assert max(len(part) for part in estimates) < 150


@pytest.mark.parametrize("silent", ["borrower", "lender"])
def test_rows_that_wait_for_a_silent_source_are_not_copied_again_and_again(monkeypatch, silent):
    copied, join = [], Block.join
    monkeypatch.setattr(Block, "join", lambda blocks: copied.append(sum(map(len, blocks))) or join(blocks))
    aligner, time = Aligner({"far": ExtraChannels(("T2",), 1.0, is_slow=False)}), np.arange(0, 20, 0.001)
    readings, own = block("far", time, T2=("degC", time)), block("near", time, T1=("degC", 0))
    for first in range(0, len(time), 10):
        aligner.offer(readings[first : first + 10]) if silent == "borrower" else aligner.push(own[first : first + 10])
    if silent == "borrower":  # It sends its buffer at last.
        np.testing.assert_array_equal(aligner.push(own).values[:, 1], time)
    assert sum(copied) <= 2 * len(time)


@pytest.mark.parametrize("method", [Method.TWO_POINT, Method.KALMAN])
@given(cuts=st.lists(st.floats(0, 8), max_size=12), far_until=st.sampled_from([3.0, 8.0]))
def test_results_do_not_depend_on_how_the_streams_are_cut(method, cuts, far_until):
    text, records = two_instruments(far_until)
    whole, cut = (Estimate.join(process(text, records, at, method)[1]) for at in ((), cuts))
    np.testing.assert_array_equal(cut.time, whole.time)
    np.testing.assert_array_equal(cut.quality, whole.quality)
    np.testing.assert_allclose(cut.fields[HEAT_FLUX], whole.fields[HEAT_FLUX], rtol=1e-7)


def test_hundreds_of_like_tiles_give_the_same_results_side_by_side_as_alone():
    names = [f"t{n}" for n in range(300)]
    time = np.arange(200) / 1000
    noise = np.random.default_rng(0).normal(0, 0.05, (300, 2, 200))
    columns = {
        f"{name}{side}": ("degC", 25 + n * time**2 + noise[n, s])
        for n, name in enumerate(names)
        for s, side in enumerate("ab")
    }
    raw, bench = block("log", time, **columns), "".join(tile(name, f"{name}a", f"{name}b") for name in names)
    pipeline = Pipeline(parse_bench(bench), [Source("log", raw.channels, 0.001)], Method.KALMAN)
    [together] = pipeline.push(raw).estimates
    assert list(together.tiles) == names
    _, (alone, *_) = process(tile("t299", "t299a", "t299b"), [raw], method=Method.KALMAN)
    np.testing.assert_allclose(together.fields[HEAT_FLUX][:, -1], alone.fields[HEAT_FLUX][:, 0], rtol=1e-6)
