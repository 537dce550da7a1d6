"""Passwords, TLS and client certificates, and the bench file's mistakes about them."""

import logging
import subprocess

import pytest

from processing.errors import InputError
from tests.api.mqtt.rig import QUICK, Rig, bench_with, estimate, running
from tests.servers import Mosquitto
from tests.support import eventually, program

SECRET = "s3cret wörd"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")

    def issue(name, *options):
        new = ["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", f"/CN={name}"]
        command = [program("openssl"), *new, "-keyout", f"{name}.key", "-out", f"{name}.pem", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    signed = ["-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE"]
    for authority in ("ca", "stranger"):
        issue(authority, "-nodes", "-addext", "keyUsage=critical,keyCertSign")
    issue("broker", "-nodes", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    issue("bench", "-passout", "pass:key words", *signed)
    return folder


@pytest.fixture
def guarded(tmp_path):
    subprocess.run([program("mosquitto_passwd"), "-b", "-c", tmp_path / "users", "bench", SECRET], check=True)
    with Mosquitto(f"password_file {tmp_path / 'users'}") as broker:
        yield broker


@pytest.fixture(scope="module")
def encrypted(keys):
    files = f"cafile {keys}/ca.pem\ncertfile {keys}/broker.pem\nkeyfile {keys}/broker.key"
    with Mosquitto(f"{files}\nrequire_certificate true\nuse_identity_as_username true") as broker:
        yield broker


async def test_a_password_from_a_file_logs_in_and_is_never_shown(guarded, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    (tmp_path / "password").write_bytes(f"{SECRET} \r\n".encode("utf-8-sig"))
    monkeypatch.setenv("HEATLOAD_MQTT_PASSWORD_FILE", str(tmp_path / "password"))
    async with running(guarded.url, tmp_path, QUICK + 'username = "bench"') as rig:
        assert "s3cret" not in f"{rig.status()} {rig.publisher._login} {caplog.text}"


async def test_a_wrong_password_is_named_as_the_cause(guarded, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("HEATLOAD_MQTT_PASSWORD", "s3cret but wrong")
    async with running(guarded.url, tmp_path, QUICK + 'username = "bench"', state="disconnected") as rig:
        assert "refused the connection: not authorized" in rig.status().last_error
    assert "s3cret" not in caplog.text


async def test_a_client_certificate_with_an_encrypted_key_logs_in(encrypted, keys, monkeypatch):
    monkeypatch.setenv("HEATLOAD_MQTT_KEY_PASSWORD", "key words")
    settings = QUICK + 'full_rate = ["chip"]\ntls = { ca = "ca.pem", certificate = "bench.pem", key = "bench.key" }'
    async with running(encrypted.url.replace("mqtt", "mqtts"), keys, settings) as rig:
        before = rig.status().published
        rig.feed.publish(estimate(rig.now(), range(100_000)))  # more than a socket's buffer
        await eventually(lambda: rig.status().published > before)
    assert (rig.status().backlog, rig.status().last_error) == (0, None)


@pytest.mark.parametrize(
    ("url", "tls", "words"),
    [
        ("mqtts://127.0.0.1", 'tls = { ca = "stranger.pem" }', "certificate is not trusted"),
        ("mqtts://127.0.0.1", "", "certificate is not trusted"),
        ("mqtts://localhost", 'tls = { ca = "ca.pem" }', "Hostname mismatch"),
        ("mqtts://127.0.0.1", 'tls = { ca = "ca.pem" }', "client certificate"),
        ("mqtt://127.0.0.1", "", "mqtts://"),
    ],
)
async def test_tls_that_fails_says_why(encrypted, keys, url, tls, words):
    async with running(f"{url}:{encrypted.port}", keys, QUICK + tls, state="disconnected") as rig:
        assert words in rig.status().last_error


@pytest.mark.parametrize(
    ("settings", "variables", "words"),
    [
        ('username = "bench"', {}, "Set HEATLOAD_MQTT_PASSWORD"),
        ('username = "bench"', {"HEATLOAD_MQTT_PASSWORD_FILE": "s3cret"}, "Cannot read the file"),
        ('username = "bench"', {"HEATLOAD_MQTT_PASSWORD_FILE": "a", "HEATLOAD_MQTT_PASSWORD": "b"}, "Unset one"),
        ('tls = { ca = "none.pem" }', {}, "none.pem: No such file"),
        ('tls = { ca = "ca.key" }', {}, "holds no certificate"),
        ('tls = { certificate = "bench.pem", key = "bench.key" }', {}, "HEATLOAD_MQTT_KEY_PASSWORD"),
    ],
)
def test_a_missing_secret_stops_the_start(keys, monkeypatch, settings, variables, words):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(InputError, match=words) as refusal:
        Rig(bench_with(settings, "mqtts://127.0.0.1", keys), keys)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize(
    ("url", "settings", "words"),
    [
        ("mqtt://me:s3cret@plant", "", "mqtt.url: .*HEATLOAD_MQTT_PASSWORD"),
        ("mqtt://plant", 'password = "s3cret"', "HEATLOAD_MQTT_PASSWORD"),
        ("mqtt://plant?password=s3cret", "", "mqtt://HOST:1883"),
        ("plant:1883", "", "mqtt://HOST:1883"),
        ("mqtt://plant:99999", "", "mqtt://HOST:1883"),
        ("mqtt://plant..lab", "", "mqtt://HOST:1883"),
        ("mqtt://plant", 'tls = { ca = "ca.pem" }', "not encrypted"),
        ("mqtt://plant", "interval = 200", "has no unit"),
        ("mqtt://plant", 'full_rate = ["chop"]', 'Did you mean "chip"'),
        ("mqtt://plant", 'sparkplug = { group = "a/b" }', "cannot be a name"),
        ("mqtt://plant", "plain = false", "Nothing would be published"),
        ("mqtt://plant", 'spool = "2 kB"', "at least"),
    ],
)
def test_mistakes_in_the_table_are_named_without_repeating_a_secret(url, settings, words):
    with pytest.raises(InputError, match=words) as refusal:
        bench_with(settings, url)
    assert "s3cret" not in str(refusal.value)
