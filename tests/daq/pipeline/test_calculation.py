import numpy as np
import pytest

from daq.pipeline.pipeline import Pipeline
from daq.pipeline.sources import Source
from hardware_profiles.loading import bench_warnings, parse_bench
from processing.errors import InputError
from processing.estimators.interface import Method
from processing.series.blocks import HEAT_FLUX, Block, Estimate
from processing.series.quality import Quality

FAST, SLOW = Source("fast", ("A", "D"), 0.01), Source("slow", ("B",), 0.5)
TILE = """
[tiles.chip]
thickness = "20 mm"
back = "insulated"
material = { conductivity = "400 W/m/K", diffusivity = "100 mm^2/s" }
method = "two-point"
sensors = [{ channel = "%s", depth = "1 mm" }, { channel = "%s", depth = "3 mm" }]
"""


def bench_of(channels, rest=""):
    return parse_bench("[channels]\n" + channels + rest)


def block_of(source, time, *columns, units=None):
    values = np.column_stack([np.broadcast_to(each, len(time)) for each in columns]).astype(float)
    quality = np.isnan(values) * np.uint8(Quality.OPEN)
    return Block(
        source.name, source.channels, units or ("degC",) * len(columns), np.array(time, float), values, quality
    )


def calculate(channels, names, *columns, units=None):
    source = Source("log", names, 1.0)
    block = block_of(source, range(np.size(columns[0])), *columns, units=units)
    return Pipeline(bench_of(channels), [source], Method.KALMAN).push(block)


def ramps(start, end, piece):
    """A = 20 + t and B = 30 + 3t, in the order of their first rows."""
    fast, slow = np.arange(start * 100, end * 100) / 100, np.arange(start * 2, end * 2) / 2
    blocks = block_of(FAST, fast, 20 + fast, 20 + 2 * fast), block_of(SLOW, slow, 30 + 3 * slow)
    pieces = [
        each[at : at + rows] for each, rows in zip(blocks, piece, strict=True) for at in range(0, len(each), rows)
    ]
    return sorted(pieces, key=lambda each: each.time[0])


def test_quality_is_carried_through_formulas_of_formulas():
    channels = 'twice = { formula = "2 * ratio", unit = "" }\nratio = { formula = "A / B", unit = "" }'
    [found] = calculate(channels, ("A", "B"), [6, np.nan, 1], [3, 1, 0]).calculated
    assert found.channels == ("twice", "ratio")
    np.testing.assert_array_equal(found.values, [[4, 2], [np.nan] * 2, [np.nan] * 2])
    assert found.quality[:, 0].tolist() == [0, Quality.OPEN, Quality.OUT_OF_RANGE]


def test_a_channel_of_the_formulas_own_kind_enters_in_its_unit():
    channels = 'flow = { formula = "F + 10 * V - 1", unit = "L/min" }'
    [found] = calculate(channels, ("F", "V"), [1e-3], [2.0], units=("m^3/s", "V")).calculated
    assert (found.units, found.values[0, 0] * 60_000) == (("m^3/s",), pytest.approx(60 + 20 - 1))


def test_a_formula_is_a_cold_junction_and_an_excitation():
    channels = """
    block = { formula = "mean(left, right)", unit = "degC" }
    left = { sensor = "pt100" }
    supply = { formula = "high - low", unit = "V" }
    T = { sensor = "thermocouple K", cold_junction = "block" }
    R = { bridge = { excitation = "supply", resistor = "100 ohm" } }
    """
    names, units = ("T", "R", "left", "right", "high", "low"), ("V", "V", "ohm", "degC", "V", "V")
    readings = calculate(channels, names, [4.096e-3 - 1.000e-3], 0.5, 100, 50, 3, 1, units=units).readings
    assert readings.values[0, :2] == pytest.approx([100, 300], abs=0.02)  # by NIST's table, with the block at 25 °C


@pytest.mark.parametrize("piece", [(7, 1), (1000, 1), (3, 12), (450, 5)])
@pytest.mark.parametrize(("sensors", "flux"), [(("front", "D"), 1e6), (("D", "front"), -1e6)])
def test_across_instruments_it_is_a_tiles_sensor_however_the_stream_is_cut(piece, sensors, flux):
    bench = bench_of('front = { formula = "(A + B) / 2", unit = "degC" }', TILE % sensors)
    pipeline, plain = (
        Pipeline(bench, [SLOW, FAST], Method.KALMAN),
        Pipeline(bench_of("", TILE % sensors), [Source("log", ("front", "D"), 0.01)], Method.KALMAN),
    )
    results = [pipeline.push(block) for block in ramps(0, 10, piece)]
    front = Block.join([block for each in results for block in each.calculated])
    assert front.time[-1] == 9.5 and len(front) == 951
    np.testing.assert_allclose(front.values[:, 0], 25 + 2 * front.time)
    found = Estimate.join([estimate for each in results for estimate in each.estimates] + pipeline.finish())
    [wanted] = plain.push(block_of(plain.sources[0], front.time, 25 + 2 * front.time, 20 + 2 * front.time)).estimates
    np.testing.assert_allclose(found.fields[HEAT_FLUX][:940], wanted.fields[HEAT_FLUX][:940])
    assert found.fields[HEAT_FLUX][500, 0] == pytest.approx(flux, rel=0.05)


def test_a_silent_instrument_holds_up_only_the_formulas_that_use_it():
    bench = bench_of('both = { formula = "A + B" }\nown = { formula = "A + D" }')
    pipeline = Pipeline(bench, [FAST, SLOW], Method.KALMAN)
    results = [pipeline.push(block) for block in ramps(0, 5, (10, 1)) if block.source == "fast"]
    assert all(len(each.readings) == 10 and len(each.calculated[-1]) == 10 for each in results)
    both = Block.join([block for each in results for block in each.calculated if block.channels == ("both",)])
    assert len(both) > 200 and (both.quality == Quality.MISSING).all()


def test_rows_that_wait_are_not_lost_when_another_formula_is_added():
    old = Pipeline(bench_of('sum = { formula = "A + B" }'), [FAST, SLOW], Method.KALMAN)
    found = [block for each in ramps(0, 2, (10, 1)) for block in old.push(each).calculated]
    new = Pipeline(
        bench_of('sum = { formula = "A + B" }\nless = { formula = "A - B" }'), old.sources, Method.KALMAN, old
    )
    new.take_over(old)
    found += [block for each in ramps(2, 4, (10, 1)) for block in new.push(each).calculated]
    np.testing.assert_allclose(np.concatenate([each.values[:, 0] for each in found]), 50 + np.arange(351) / 25)


BOARD = """
A = { instrument = "b", input = "1" }
[instruments]
b = { profile = "serial-lines", resource = "COM1", rate = "9 Hz" }
"""


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        ('x = { formula = "x + A" }', 'channels.x.formula: It goes in a circle: "x" uses "x"'),
        ('x = { formula = "y" }\ny = { formula = "z" }\nz = { formula = "x" }', '"x" uses "y" uses "z" uses "x"'),
        ('x = { formula = "a + 1" }', 'channels.x.formula: There is no channel "a" .* Did you mean "A"'),
        ('x = { formula = "101 + 102" }', "needs a channel"),
        ('x = { formula = "A +" }', "channels.x.formula: The formula ends"),
        ('x = { formula = "A", instrument = "b", input = "2" }', "channels.x.instrument: .* calculated, and not read"),
        ('x = { formula = "A - A", unit = "K" }', "also for a difference"),
        ('x = { formula = "T" }\nT = { sensor = "K", cold_junction = "x" }', '"T" needs a junction itself'),
    ],
)
def test_check_finds_mistakes(channels, words):
    with pytest.raises(InputError, match=words):
        bench_of(channels, BOARD)


def test_check_warns_of_what_only_the_log_can_settle():
    unit, column = bench_warnings(bench_of('A = { unit = "K" }\nx = { formula = "A + Bee" }'))
    assert "taken as °C" in unit and 'no "Bee" under [channels]' in column
