import base64
import json
import re
from contextlib import ExitStack

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from api.web import limits
from api.web.access import Access
from processing.errors import InputError
from tests.support import wait_for

READ = {"Authorization": "Bearer may-read"}


def routes(service):
    paths = service.get("/openapi.json")["paths"]
    found = [(method.upper(), re.sub(r"{\w+}", "nothing", path)) for path in paths for method in paths[path]]
    assert len(found) > 25
    return [*found, ("GET", "/openapi.json")]


def refusal_of_stream(service, **options):
    with pytest.raises(InvalidStatus) as refusal:
        service.stream(**options)
    return refusal.value.response.status_code


def test_every_route_with_no_token_a_wrong_one_and_the_right_one(service):
    for method, path in routes(service):
        status = {
            token: service.request(method, path, token).status_code
            for token in ("", "may-rea", "may-read", "may-operate")
        }
        is_open = path in ("/api/v1/health", "/api/v1/access")
        changes = method != "GET" and not path.endswith(("flash", "hotwire", "emittance"))
        assert status[""] == status["may-rea"] == (200 if is_open else 401), (method, path)
        assert status["may-operate"] in (200, 404, 422), (method, path)
        assert status["may-read"] == (403 if changes else status["may-operate"]), (method, path)


def test_liveness_tells_a_stranger_nothing_more(service):
    assert service.request("GET", "health", "").json() == {"status": "alive"}
    assert service.request("GET", "health", "may-read").json()["instruments"][0]["state"] == "running"
    assert service.request("GET", "access", "may-read").json() == {"tokens": True, "read": True, "operate": False}


def test_the_stream_with_no_token_a_wrong_one_and_the_right_one(service):
    def subprotocols(token):
        return ["heatload", "bearer." + base64.urlsafe_b64encode(token).decode().rstrip("=")]

    assert refusal_of_stream(service) == 401
    assert refusal_of_stream(service, additional_headers={"Authorization": "Bearer wrong"}) == 401
    assert refusal_of_stream(service, subprotocols=subprotocols(b"wrong")) == 401
    for options in ({"additional_headers": READ}, {"subprotocols": subprotocols(b"may-read")}):
        with service.stream(**options) as stream:
            assert json.loads(stream.recv(60))["tile"] == "chip"


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://foreign.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Host": "foreign.example"},
        {"Host": "localhost.foreign.example"},
        {"Host": "foreign.example", "Origin": "http://foreign.example"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Mode": "no-cors"},
    ],
)
def test_a_foreign_page_gets_nothing_even_with_a_token(service, headers):
    for method, path in [("GET", "health"), ("GET", "tiles"), ("POST", "shots/start")]:
        response = service.request(method, path, headers=headers)
        assert response.status_code == 403
        assert "--allow-" in response.json()["detail"]
        assert "access-control-allow-origin" not in response.headers


def test_a_foreign_page_gets_no_stream(service):
    assert refusal_of_stream(service, additional_headers=READ, origin="https://foreign.example") == 403
    with service.stream(additional_headers=READ, origin=service.url) as stream:
        assert stream.recv(60)


def test_a_proxy_and_a_dashboard_are_allowed_by_name(service):
    proxied = {"Host": "bench.plant.example", "Origin": "https://bench.plant.example"}
    assert service.request("GET", "tiles", headers=proxied).status_code == 200
    origin = {"Origin": "https://grafana.plant.example"}
    assert service.request("GET", "tiles", headers=origin).headers["access-control-allow-origin"] == origin["Origin"]
    asking = origin | {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
    assert service.request("OPTIONS", "shots/start", "", headers=asking).status_code == 200


def test_limits_refuse_clearly(service):
    large = b" " * (limits.REQUEST_BYTES + 1)
    for content in (large, iter([large])):
        response = service.request("POST", "shots", content=content)
        assert (response.status_code, "2,097,152 bytes" in response.text) == (413, True)
    response = service.request("GET", "tiles/chip/heat-flux", params={"max_points": limits.POINTS_PER_QUERY + 1})
    assert (response.status_code, "max_points" in response.text, "1000000" in response.text) == (422, True, True)


def test_one_client_too_many_is_told_so(service):
    wait_for(lambda: service.get("health")["clients"] == 0)
    with ExitStack() as clients:
        for _ in range(limits.STREAM_CLIENTS + 1):
            last = clients.enter_context(service.stream("series=false", additional_headers=READ))
        with pytest.raises(ConnectionClosed, match="limit of 64 clients"):
            last.recv(60)
    wait_for(lambda: service.get("health")["clients"] == 0)


def test_tokens_are_never_logged_or_recorded(service):
    assert "may-" not in service.output
    assert not any(b"may-operate" in path.read_bytes() for path in service.data.glob("*.*"))


@pytest.mark.parametrize("tokens", [{}, {"read_token": "a"}, {"operate_token": "b"}])
def test_another_address_needs_both_tokens_or_a_waiver(tokens):
    with pytest.raises(InputError, match="--no-auth"):
        Access("0.0.0.0", **tokens)
    assert Access("0.0.0.0", waive_tokens=True, **tokens).allows_host("192.0.2.7:8000")
    assert not Access("0.0.0.0", "a", "b").allows_host("foreign.example")
    assert not Access().allows_host("192.0.2.7:8000")
