"""`[plates.NAME]`, and the tiles that it makes."""

import pytest

from daq.pipeline.adjustments import Adjustment, adjusted, adjustment_of, adjustments_in
from hardware_profiles.loading import parse_bench
from processing.errors import InputError

STRIP = """
[plates.strip]
size = ["60 mm", "20 mm"]
thickness = "10 mm"
material = { density = "1800 kg/m^3", conductivity = "100 W/m/K", specific_heat = "700 J/kg/K" }
back = { coefficient = "1 kW/m^2/K", ambient = "water" }
sensors = [
  { channel = "T.1", position = ["-20 mm", "0 mm"], depth = "0 mm", time_constant = "20 ms" },
  { channel = "Dev1/ai#2", position = ["20 mm", "0 mm"], depth = "10 mm", offset = "0.5 K" },
]
"""


def test_a_plate_is_a_tile_for_its_mean_and_one_for_each_sensor():
    bench = parse_bench(
        STRIP + 'conductivity_along = ["300 W/m/K", "50 W/m/K"]\n[alarms.a]\ntile = "strip.T.1"\nfault = true'
    )
    assert {name: tile.area for name, tile in bench.tiles.items()} == {
        "strip": pytest.approx(12e-4),
        "strip.T.1": None,
        "strip.Dev1-ai-2": None,
    }
    assert list(bench.bodies) == ["strip"]
    plate = bench.plates["strip"].build()
    assert (plate.anisotropy, plate.tile.measured) == (((3.0, 0.5),), ("back",))
    assert [(each.time_constant, each.offset) for each in plate.tile.sensors] == [(0.02, 0), (0, 0.5)]


def test_an_adjustment_is_kept_once_and_holds_for_all_its_tiles():
    change = Adjustment(offsets_K=(0.1, -0.1), zeroed=1.0, left_out=("T.1",))
    bench = adjusted(parse_bench(STRIP), {"strip": change})
    assert [adjustment_of(tile) for tile in bench.tiles.values()] == [change] * 3
    assert adjustments_in(bench.text) == {"strip": change}
    assert adjusted(bench, {}).tiles == parse_bench(STRIP).tiles
    with pytest.raises(InputError, match="It would have no sensor"):
        adjusted(bench, {"strip": Adjustment(left_out=("T.1", "Dev1/ai#2"))})


MANY = ",".join(f'{{ channel = "S{n}", position = ["{n / 10} mm", "0 mm"], depth = "1 mm" }}' for n in range(255))
TILE = 'thickness = "1 mm"\nmaterial = "copper"\nback = "insulated"\nsensors = [{ channel = "A", depth = "1 mm" }]'
COOLANT = '[shots.coolant.loop]\ntiles = ["strip.T.1"]\nflow = "F"\ninlet = "A"\noutlet = "B"'


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (STRIP.replace('["20 mm", "0 mm"]', '["40 mm", "0 mm"]'), r"sensors\[1\].position: .* within ±30 mm and ±10"),
        (STRIP.replace('depth = "10 mm"', 'depth = "11 mm"'), r"plates.strip.sensors\[1\].depth: 11 mm is beyond"),
        (STRIP.replace('{ coefficient = "1 kW/m^2/K", ambient = "water" }', '"cooled"'), "insulated or known"),
        (STRIP.replace('"T.1"', '"Dev1-ai-2"'), "name one tile"),
        (STRIP.replace("sensors = [", f"sensors = [{MANY},"), "257 sensors, and the most is 256"),
        (STRIP + 'method = "two-point"', "Use kalman or smooth"),
        (STRIP + 'area = "1 cm^2"', "plates.strip.area: Unknown key"),
        (f'{STRIP}[tiles."strip.T.1"]\n{TILE}', 'It makes a tile "strip.T.1", and there is one already'),
        (STRIP + COOLANT, 'List "strip"'),
    ],
    ids=range(9),
)
def test_a_mistake_is_named_once(text, words):
    with pytest.raises(InputError, match=words) as refusal:
        parse_bench(text)
    assert "\n" not in str(refusal.value)
