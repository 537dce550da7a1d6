import numpy as np
import pytest

from benchmarks.shots import known_shot
from heatload import Cooled, Face, FluxStream, HeatLoss, InputError, Method, Sensor, Tile, estimate

SHOT = known_shot("copper-beam")
TILE, TIME, DEGC = SHOT.tile, SHOT.time[:600], SHOT.temperatures[:600]


@pytest.mark.parametrize("method", [method for method in Method if method is not Method.THREE_POINT])
def test_every_method_gives_a_value_for_each_row(method):
    calls = []
    result = estimate(
        TILE, TIME.tolist(), DEGC.tolist(), method=method.value, progress=lambda *call: calls.append(call)
    )
    assert result.heat_flux_W_m2[400:550].mean() == pytest.approx(3e6, rel=0.03)
    assert result.heat_flux_W_m2.shape == result.quality.shape == (len(result),) == (600,)
    assert result.incident_flux_W_m2 is None
    assert calls[-1] == (600, 600)


@pytest.mark.parametrize("mark", [9.9e37, -999.0])
def test_a_loggers_mark_for_an_open_sensor_is_no_reading(mark):
    marked, missing = DEGC.copy(), DEGC.copy()
    marked[400, 0], missing[400, 0] = mark, np.nan
    found, expected = (estimate(TILE, TIME, degC, method="two-point") for degC in (marked, missing))
    np.testing.assert_array_equal(found.heat_flux_W_m2, expected.heat_flux_W_m2)
    np.testing.assert_array_equal(found.quality, expected.quality)


def test_a_stream_of_single_rows_matches_the_whole():
    stream = FluxStream(TILE, 1e-3)
    parts = [stream.push(time, degC) for time, degC in zip(TIME, DEGC, strict=True)] + [stream.finish()]
    whole = estimate(TILE, TIME, DEGC, method="kalman")
    np.testing.assert_array_equal(np.concatenate([part.heat_flux_W_m2 for part in parts]), whole.heat_flux_W_m2)
    with pytest.raises(InputError, match="finished"):
        stream.push(1.0, DEGC[0])


def test_a_stream_refuses_rows_out_of_order():
    stream = FluxStream(TILE, 1e-3)
    stream.push(TIME, DEGC)
    with pytest.raises(InputError, match="must rise"):
        stream.push(TIME, DEGC)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"temperatures": DEGC.T}, "Transpose"),
        ({"temperatures": DEGC[:, 0]}, r"need \(600, 2\)"),
        ({"temperatures": [["hot"]]}, "array of numbers"),
        ({"time": TIME[::-1]}, "row 1 has"),
        ({"time": np.arange(600).astype("datetime64[ms]")}, "Convert them to seconds"),
        ({"time": TIME[:1], "temperatures": DEGC[:1]}, "at least two rows"),
        ({"method": "kalmann"}, 'Did you mean "kalman"'),
        ({"method": "three-point"}, "3 different depths"),
        ({"delay": -1.0}, "zero or more"),
        ({"ambient": 20.0}, "would be ignored"),
        ({"tile": Tile(TILE.layers, TILE.sensors, HeatLoss(10.0, None))}, "Give ambient"),
        ({"tile": Tile(TILE.layers, TILE.sensors, face=Face(0.0, 20.0))}, "emissivity of zero"),
        ({"tile": Tile(TILE.layers, (Sensor(1e-3),) * 2, Cooled())}, "Add a deeper sensor"),
    ],
)
def test_bad_input_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        estimate(**{"tile": TILE, "time": TIME, "temperatures": DEGC, **changes})
