import pytest

from tests.service import ONE_TILE, Service
from tests.support import wait_for

TOKENS = {"HEATLOAD_READ_TOKEN": "may-read", "HEATLOAD_OPERATE_TOKEN": "may-operate"}
ALARM = """
[alarms."too <hot>"]
tile = "chip"
above = "2 MW/m^2"
latch = true

[simulation]
cycle = false
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """A simulated bench behind tokens, which has had one steady beam of 3 MW/m²."""
    allowed = ["--allow-host", "bench.plant.example", "--allow-origin", "https://grafana.plant.example"]
    with Service(tmp_path_factory.mktemp("web"), ONE_TILE + ALARM, "--simulate", *allowed, env=TOKENS) as service:
        wait_for(lambda: len(service.get("tiles/chip/heat-flux")["time"]) > 1500)
        service.post("simulation/beams/steady")
        wait_for(lambda: service.get("shots"))
        yield service
