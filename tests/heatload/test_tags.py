import csv
import sys

import pytest
from typer.testing import CliRunner

from hardware_profiles.loading import parse_bench
from heatload.cli.app import app
from heatload.service.outputs import check_outputs
from processing.errors import InputError
from tests.service import ONE_TILE


def tags(folder, text, *options):
    (folder / "bench.toml").write_text(text, "utf-8")
    done = CliRunner().invoke(app, ["tags", str(folder / "bench.toml"), *options], catch_exceptions=False)
    return done.stdout.splitlines()


def test_the_csv_names_each_value_in_every_protocol(tmp_path):
    text = ONE_TILE.replace("T2 =", '"=T2" =').replace('"T2"', '"=T2"') + '[epics]\nprefix = "LAB:"\ncommands = true'
    rows = {row["opcua"]: row for row in csv.DictReader(tags(tmp_path, text, "--csv"))}
    assert rows["s=Tiles.chip.HeatFlux"] == {
        "sparkplug": "Tiles/chip/Heat Flux",
        "epics": "LAB:chip:HeatFlux",
        "opcua": "s=Tiles.chip.HeatFlux",
        "subject": "tile",
        "owner": "chip",
        "type": "number",
        "unit": "W/m^2",
        "quality_of": "latest sample",
        "meaning": "Latest net heat flux",
    }
    assert rows["s=Channels.=T2.Value"]["owner"] == "'=T2"  # which a spreadsheet does not take for a formula
    assert (rows[""]["epics"], rows[""]["sparkplug"]) == ("LAB:StopShot", "")  # Only EPICS takes commands here.


def test_the_list_has_the_protocols_in_use(tmp_path):
    heading, first, *_ = tags(tmp_path, ONE_TILE + "[opcua]")
    assert heading.split() == ["opcua", "type", "unit", "quality_of", "meaning"]
    assert first.split()[:3] == ["s=Tiles.chip.HeatFlux", "number", "W/m^2"]


@pytest.mark.parametrize(
    ("table", "absent", "words"),
    [
        ('[epics]\nprefix = "LAB:"', "softioc", r'pip install "\.\[epics\]"'),
        ("[opcua]", "asyncua", r'pip install "\.\[opcua\]"'),
        ('[opcua]\nusername = "scada"', "softioc", "has no password. Set HEATLOAD_OPCUA_PASSWORD"),
        ("[webhook]", "softioc", "has no address. Set HEATLOAD_WEBHOOK_URL"),
    ],
)
def test_what_an_output_lacks_is_named_before_the_start(monkeypatch, table, absent, words):
    monkeypatch.setitem(sys.modules, absent, None)
    with pytest.raises(InputError, match=words):
        check_outputs(parse_bench(ONE_TILE + table))
