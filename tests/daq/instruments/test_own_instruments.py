"""Instruments that a user describes, or that another package drives."""

import numpy as np
import pytest

from hardware_profiles.loading import parse_bench
from processing.errors import InputError
from tests.daq.instruments.rig import acquiring, bench_text, peer, simulated

MEASURE = 'title = "Mine"\ninputs = ["1..4"]\nmeasures = [{ kind = "thermocouple", unit = "degF" }]\n'
PROFILES = {
    "all-at-once": 'driver = "query"\nread = { query = "T?", reply = "T={values} F" }\nnumbers.separator = ";"\n'
    'identify = { query = "ID?", expect = "MINE" }\nlink.checksum = true',
    "scanner": 'driver = "scan"\nstart = ["GO {inputs}"]\n'
    'scan = { query = "TAKE {most}", record = "{time},{input},{value}F" }\n'
    'link.timeout = "200 ms"',
    "board": 'driver = "lines"\nnumbers = { separator = "\\t", format = ".4e" }\nsetup = ["START"]',
}
PACKAGE = """
import asyncio

import numpy as np

from daq.instruments.drivers.base import Driver


class Bytes(Driver):
    async def start(self, link):
        self.link = link

    async def read(self):
        await asyncio.sleep(self.wiring.interval)
        await self.link.send(b"?")
        if reply := await self.link.receive(10):
            self.outlet.put(np.array([self.clock.now()]), np.array([[float(reply[0])]]))
"""


@pytest.mark.parametrize("kind", PROFILES)
async def test_a_profile_alone_gives_a_driver_and_a_simulator(tmp_path, kind):
    (tmp_path / "mine.toml").write_text(MEASURE + PROFILES[kind])
    bench = parse_bench(bench_text("mine.toml", {"A": "4", "B": "2"}, keys='rate = "50 Hz"'), folder=tmp_path)
    async with simulated(bench) as run:
        await run.more()
    assert np.nanmedian(run.data().values, axis=0) == pytest.approx([40.123, 60.123], abs=0.01)


async def test_another_package_registers_a_driver(tmp_path, monkeypatch):
    (tmp_path / "mine.toml").write_text(MEASURE + 'driver = "bytes"')
    (tmp_path / "acme_heat.py").write_text(PACKAGE)
    (metadata := tmp_path / "acme_heat-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-heat\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text("[heatload.drivers]\nbytes = acme_heat:Bytes\n")
    monkeypatch.syspath_prepend(tmp_path)

    async def serve(reader, writer):
        while await reader.read(1):
            writer.write(bytes([212]))

    async with peer(serve) as port:
        text = bench_text("mine.toml", {"T": "1"}, f"tcp://127.0.0.1:{port}", 'rate = "50 Hz"')
        async with acquiring(bench := parse_bench(text, folder=tmp_path)) as run:
            await run.more()
    assert run.data().values[0] == pytest.approx([100])
    with pytest.raises(InputError, match='no simulator "bytes"'):
        async with simulated(bench):
            pass
