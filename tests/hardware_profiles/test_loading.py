import pytest

from hardware_profiles.loading import load_bench, parse_bench
from processing.bodies.tile import HeatLoss
from processing.errors import InputError
from tests.service import ONE_TILE
from tests.support import ROOT, SHOTS

BENCH = (
    ONE_TILE
    + """
method = "kalman"
delay = "18 ms"

[alarms.overload]
tile = "chip"
above = "2 MW/m^2"
latch = true

[mqtt]
url = "mqtt://127.0.0.1:1883"
interval = "200 ms"
sparkplug = { group = "lab" }
"""
)


def test_reads_a_live_bench_into_si():
    chip = parse_bench(BENCH).tiles["chip"]
    assert chip.delay == 0.018
    assert [sensor.depth for sensor in chip.build().sensors] == [0.001, 0.003]
    assert chip.build().layers[0].material.conductivity_at(150) == pytest.approx(391.5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("thickness", "thicknes", 'tiles.chip.thicknes: Unknown key. Did you mean "thickness"?'),
        ("[tiles.chip]", "[tile.chip]", 'tile: Unknown key. Did you mean "tiles"?'),
        (
            'channel = "T2"',
            'channel = "t2"',
            '[1].channel: There is no channel "t2" under [channels]. Did you mean "T2"',
        ),
        ('"1 mm"', "1", "tiles.chip.sensors[0].depth: 1 has no unit. Write it with one"),
        ('"3 mm"', '"3 cm"', "tiles.chip.sensors[1].depth: 30 mm is beyond the thickness, 20 mm."),
        ('"3 mm"', '"-3 mm"', "tiles.chip.sensors[1].depth: This must be greater than or equal to 0."),
        ('"kalman"', '"three-point"', 'tiles.chip.method: "three-point" needs sensors at 3 different depths'),
        ('"kalman"', '"smooth"', 'tiles.chip.method: "smooth" needs the whole record. Use "kalman"'),
        ('"copper"', '"coper"', 'tiles.chip.material: There is no built-in material "coper". Did you mean "copper"?'),
        ('"insulated"', '"adiabatic"', 'tiles.chip.back: Write "insulated", "cooled" or'),
        ('back = "insulated"', "", "tiles.chip.back: This key is missing."),
        ('"insulated"', '{ coefficient = "9 W/m^2/K", ambient = "air" }', 'back.ambient: There is no channel "air"'),
        ('"insulated"', '{ coefficient = "9 W/m^2/K", ambient = 21 }', "back.ambient: 21 has no unit."),
        ('channel = "T2"', 'channel = "T1"', "tiles.chip.sensors: Two sensors have the same channel."),
        (
            '"board", input = "2"',
            '"bord", input = "2"',
            'T2.instrument: There is no instrument "bord". Did you mean "board"',
        ),
        ('input = "2"', 'input = "2", cold_junction = "T2"', "channels.T2.cold_junction: "),
        ('"dump"', '"beam/dump"', 'name: "beam/dump" cannot be a name'),
        ('"20 mm"', "20 mm", "not valid TOML: "),
        ('"20 mm"', "“20 mm”", "Replace the curly quotes"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_fix(old, new, message):
    with pytest.raises(InputError) as refusal:
        parse_bench(BENCH.replace(old, new), "dump.toml")
    assert str(refusal.value).startswith("dump.toml: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("[" * 5000 + "]" * 5000, "nested more than 32 deep"),
        ("{a=" * 5000 + "1" + "}" * 5000, "nested more than 32 deep"),
        ("{" + ".".join("a" * 5000) + "=1}", "nested more than 32 deep"),
        ("[" * 100 + "]" * 100, "tiles.chip.thickness: Tables or lists are nested"),
        ("9" * 5000, r"line \d+: A number has more than 300 digits"),
        ("0x" + "f" * 5000, "tiles.chip.thickness: A number has more"),
        ("9" * 400, "tiles.chip.thickness: A number has more"),
        (f'"{"9" * 5000} mm"', "too large a number"),
    ],
    ids=["lists", "tables", "dots", "valid lists", "integer", "hexadecimal", "beyond a float", "quantity"],
)
def test_absurd_depth_and_length_are_refused_in_words(value, message):
    with pytest.raises(InputError, match=message):
        parse_bench(BENCH.replace('"20 mm"', value))


def test_reports_every_mistake_once():
    with pytest.raises(InputError) as refusal:
        parse_bench(BENCH.replace('"1 mm"', "1").replace('"3 mm"', "3").replace("delay", "dealy"))
    assert len(str(refusal.value).splitlines()) == 3


def test_an_ambient_is_a_temperature_or_a_channel():
    def back(ambient):
        text = BENCH.replace('"insulated"', f'{{ coefficient = "9 W/m^2/K", ambient = "{ambient}" }}')
        tile = parse_bench(text).tiles["chip"]
        return tile.build().back, tile.measured.get("back")

    assert back("293.15 K") == (HeatLoss(9, 20), None)
    assert back("T2") == (HeatLoss(9, None), "T2")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_loads_as_notepad_saves(tmp_path, encoding):
    path = tmp_path / "bench.toml"
    path.write_bytes(BENCH.replace('"1 mm"', '"1000 µm"').replace("\n", "\r\n").encode(encoding))
    assert load_bench(path).tiles == parse_bench(BENCH).tiles


def test_loads_as_pasted_from_a_page():
    pasted = "```toml\n" + BENCH.replace(" = ", "\u00a0=\u00a0").replace("insulated", "Insulated") + "```\n"
    assert parse_bench(pasted.replace("kalman", "Kalman")).tiles == parse_bench(BENCH).tiles


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"nothing\.toml: No such file"):
        load_bench(tmp_path / "nothing.toml")


@pytest.mark.parametrize(
    "path",
    [*sorted(SHOTS.glob("*.toml")), *sorted((ROOT / "hardware_profiles/benches").glob("*.toml"))],
    ids=lambda path: path.stem,
)
def test_every_bench_in_the_project_loads(path):
    bench = load_bench(path)
    assert bench.tiles or bench.channels
