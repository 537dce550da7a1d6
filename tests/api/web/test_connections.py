import asyncio
import json
import socket
import subprocess
from contextlib import ExitStack, suppress

import pytest
from fastapi import FastAPI

from api.web import limits, server
from tests.support import program

HEAD = b"POST /api/v1/shots HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer may-operate\r\n"


@pytest.mark.parametrize("said", [b"", HEAD, HEAD + b"Content-Length: 9\r\n\r\n{"], ids=["nothing", "head", "body"])
def test_silent_connections_lock_nobody_out_and_cost_no_stream(service, said):
    token = {"Authorization": "Bearer may-read"}
    with service.stream("series=false&health=0.2", additional_headers=token) as stream, ExitStack() as stack:
        silent = []
        for _ in range(limits.CONNECTIONS + 50):
            silent.append(stack.enter_context(socket.create_connection(("127.0.0.1", service.port), timeout=60)))
            silent[-1].sendall(said)
        now = service.get("health")["time"]
        while json.loads(stream.recv(60))["time"] < now:
            pass
        with suppress(ConnectionResetError):
            assert silent[0].recv(1) == b""


async def test_connections_that_never_begin_their_tls_handshake_make_room_too(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "CONNECTIONS", 2)
    pem = tmp_path / "both.pem"
    new = ["req", "-x509", "-nodes", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-subj", "/CN=bench"]
    command = [program("openssl"), *new, "-keyout", pem, "-out", pem]
    await asyncio.to_thread(subprocess.run, command, check=True, capture_output=True)
    with server.bind("127.0.0.1", 0) as listener:
        serving = asyncio.create_task(server.serve(FastAPI(), listener, server.Tls(pem, None)))
        clients = [await asyncio.open_connection(*listener.getsockname()) for _ in range(3)]
        assert await asyncio.wait_for(clients[0][0].read(), 30) == b""  # asyncio's own patience is 60 s.
        for _, writer in clients:
            writer.close()
        serving.cancel()
        await asyncio.wait([serving])
