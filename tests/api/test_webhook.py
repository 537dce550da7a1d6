import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from api.webhook import webhook_address
from processing.errors import InputError
from tests.api.servers.clients import outputs
from tests.service import ONE_TILE, Service
from tests.support import wait_for

SECRET = "hooks/T0-secret-part"
BENCH = ONE_TILE + '[simulation]\ncycle = false\n[webhook]\n[alarms.overload]\nabove = "2 MW/m^2"\nmessage = "<!here>"'


@contextmanager
def receiver():
    """It answers with the first of `.statuses`, of which the last stays."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = server.statuses.pop(0) if len(server.statuses) > 1 else server.statuses[0]
            server.posts.append((status, self.path, body))
            self.send_response(status)
            self.send_header("Location", "/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.statuses, server.posts = [503], []
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        try:
            yield server
        finally:
            server.shutdown()


def test_events_outlast_an_outage_and_a_kill_in_order_and_the_address_shows_nowhere(tmp_path):
    with receiver() as server:
        environment = {"HEATLOAD_WEBHOOK_URL": f"http://127.0.0.1:{server.server_port}/{SECRET}"}
        with Service(tmp_path, BENCH, "--simulate", env=environment) as service:
            wait_for(lambda: len(service.get("tiles/chip/heat-flux")["time"]) > 1000)
            service.post("simulation/beams/steady", {"duration_s": 0.2})
            [shot] = wait_for(lambda: service.get("shots"))
            wait_for(lambda: outputs(service)["webhook"]["backlog"] == 3 and len(server.posts) > 1)
            health = service.get("health")
            assert (health["status"], health["outputs"][0]["state"]) == ("degraded", "failing")
            assert "status 503" in health["outputs"][0]["last_error"]
            wait_for(lambda: next(service.data.glob("webhook-*.count")).read_text().lstrip("0") == "3")
            service.kill()

            server.statuses = [302, 200]
            service.start()
            wait_for(lambda: sum(status == 200 for status, *_ in server.posts) == 3)
            delivered = [body for status, _, body in server.posts if status == 200]
            assert {body["id"] for status, _, body in server.posts if status != 200} == {delivered[0]["id"]}
            assert [body["data"]["active"] for body in delivered if body["kind"] == "alarm"] == [True, False]
            [posted] = [body for body in delivered if body["kind"] == "shot"]
            assert (posted["data"]["id"], posted["origin"], posted["bench"]) == (shot["id"], "simulated", "dump")
            assert delivered[0]["text"].startswith("dump (simulated): alarm overload is active")
            assert "<" not in delivered[0]["text"]
            assert {path for _, path, _ in server.posts} == {f"/{SECRET}"}

            server.statuses = [400, 200]  # An event that is refused must not hold up the next.
            service.post("alarms/overload/acknowledge")
            wait_for(lambda: outputs(service)["webhook"]["dropped"] == 1)
            assert "webhook" in [alarm["name"] for alarm in service.get("alarms") if alarm["active"]]
            service.post("shots", {"start": shot["start"], "end": shot["end"]})
            wait_for(lambda: outputs(service)["webhook"]["state"] == "running")
            assert server.posts[-1][2]["kind"] == "shot"
    assert "secret-part" not in service.output + json.dumps(health)
    assert not any(b"secret-part" in file.read_bytes() for file in service.data.rglob("*") if file.is_file())


@pytest.mark.parametrize("address", ["", "secret", "ftp://secret/", "http://", "http://a:secret/", "http://a/b secret"])
def test_a_wrong_address_is_refused_without_being_repeated(monkeypatch, address):
    monkeypatch.setenv("HEATLOAD_WEBHOOK_URL", address)
    with pytest.raises(InputError, match="HEATLOAD_WEBHOOK_URL") as refusal:
        webhook_address()
    assert "secret" not in str(refusal.value)
