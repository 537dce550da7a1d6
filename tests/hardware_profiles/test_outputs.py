import re

import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from api.web.routes.properties import TolerancesRequest
from hardware_profiles.loading import bench_warnings, parse_bench
from hardware_profiles.schema.rig import TolerancesSpec
from hardware_profiles.tags import bench_tags, node_id, record_name
from processing.errors import InputError
from processing.properties.hotwire.rig import Tolerances

TILE = '{ thickness = "20 mm", back = "insulated", material = "copper", sensors = [{ channel = "T", depth = "1 mm" }] }'
EPICS = 'epics.prefix = "LAB:"'


def bench(tables, *tiles):
    return parse_bench("\n".join([*(f'tiles."{name}" = {TILE}' for name in tiles or ["chip"]), tables]))


@pytest.mark.parametrize(
    ("tables", "tiles", "words"),
    [
        (EPICS, ["a b", "a_b"], 'LAB:a_b:HeatFlux would be the name for both the tile "a b" and the tile "a_b"'),
        (EPICS, ["a.T1", "a:T1"], "LAB:a:T1:HeatFlux would be the name for both"),
        ("[opcua]", ["a", "a.LastShot"], "Tiles.a.LastShot.Peak would be the name for both"),
        (EPICS, ["x" * 32], "has 61 characters, and EPICS allows 60. Shorten the prefix, or the name of the tile"),
        ('epics.prefix = "LAB."', [], "epics.prefix: This cannot begin a record's name"),
        (EPICS + '\nepics.interface = "eth0"', [], "IPv4"),
        ('opcua.url = "opc.tcp://0.0.0.0:4840"', [], "no login and no encryption"),
        ('opcua.url = "http://localhost"', [], "not an OPC UA address"),
        ('opcua.url = "opc.tcp://me:secret@localhost"', [], "HEATLOAD_OPCUA_PASSWORD"),
        ('opcua.password = "secret"', [], "HEATLOAD_OPCUA_PASSWORD"),
        ('opcua = { username = "a", insecure = true }', [], "Remove one of the two"),
        ('opcua = { username = "a", key = "k.pem" }', [], "Give both"),
        ('webhook.url = "https://localhost/secret"', [], "HEATLOAD_WEBHOOK_URL"),
        ('webhook.events = ["shot"]', [], "'alarms' or 'shots'"),
    ],
)
def test_a_mistake_is_named_once_and_no_secret_is_repeated(tables, tiles, words):
    with pytest.raises(InputError, match=re.escape(words)) as refusal:
        bench(tables, *tiles)
    assert "\n" not in str(refusal.value)
    assert "secret" not in str(refusal.value)


def test_opcua_leaves_this_machine_with_a_login_or_a_waiver():
    assert bench('opcua = { url = "opc.tcp://0.0.0.0", username = "a" }').opcua.url == "opc.tcp://0.0.0.0:4840"
    waived = bench('opcua = { url = "opc.tcp://0.0.0.0", insecure = true, commands = true }')
    assert any("anyone on that network" in warning for warning in bench_warnings(waived))


@given(st.lists(st.text("aT1._: é$", min_size=1, max_size=5), min_size=1, max_size=3, unique=True))
def test_a_bench_that_passes_has_valid_and_distinct_names(tiles):
    try:
        tags = bench_tags(bench(f"{EPICS}\n[opcua]", *tiles), commands=False)
    except InputError:
        assume(False)
    records = {record_name("LAB:", tag) for tag in tags}
    assert len(records) == len(set(map(node_id, tags))) == len(tags)
    assert all(re.fullmatch(r"[A-Za-z0-9_:-]{1,60}", name) for name in records)


def test_every_meaning_and_unit_fits_a_record():
    whole = TILE.replace("back", 'fluid = "20 degC", face = { emissivity = 0.5, surroundings = "20 degC" }, back')
    sites = [
        f'{{ channel = "{x}{y}", position = ["{x} mm", "{y} mm"], depth = "3 mm" }}' for x in (-5, 5) for y in (-5, 5)
    ]
    plate = TILE.partition("sensors")[0] + f'size = ["20 mm", "20 mm"], sensors = [{", ".join(sites)}] }}'
    tags = bench_tags(parse_bench(f"tiles.a = {whole}\nplates.b = {plate}"), commands=True)
    names = {record_name("L:", tag) for tag in tags}
    assert {"L:a:IncidentFlux", "L:a:HeatTransfer", "L:b:55:HeatFlux", "L:b:LastShot:BeamPeak"} <= names
    assert all(len(tag.meaning) <= 40 and len(tag.unit) <= 15 for tag in tags)


def test_a_path_may_start_with_a_tilde_that_is_no_home(tmp_path):
    text = '[channels.T1]\n[mqtt]\nurl = "mqtts://broker"\ntls = { ca = "~no-such-user.pem" }'
    assert parse_bench(text, folder=tmp_path).mqtt.tls.ca == tmp_path / "~no-such-user.pem"


def test_a_rig_file_and_a_request_can_each_give_every_tolerance():
    names = list(vars(Tolerances()))
    assert list(TolerancesSpec.model_fields) == names
    assert [name.removesuffix("_K") for name in TolerancesRequest.model_fields] == names
