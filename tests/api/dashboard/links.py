"""Two links that a test can cut: a proxy in front of the service, and a thermocouple board behind it."""

import random
import re
import select
import socket
import socketserver
import threading
import time
from contextlib import contextmanager, suppress


@contextmanager
def _serving(talk):
    """Gives a server on loopback, whose `flowing` event the test may clear."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            with suppress(OSError):
                talk(self.request, server)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.port, server.flowing, server.ended = server.server_address[1], threading.Event(), threading.Event()
        server.flowing.set()
        thread = threading.Thread(target=server.serve_forever, args=[0.05])
        thread.start()
        try:
            yield server
        finally:
            server.ended.set()
            server.shutdown()
            thread.join()


def proxy(port, prefix):
    """Serves the service under a path prefix, and nothing outside it. While cut it is silent, like a dead link."""

    def talk(browser, server):
        with socket.create_connection(("127.0.0.1", port)) as service:
            while not server.ended.is_set():
                for source in select.select([browser, service], [], [], 0.05)[0]:
                    if not (data := source.recv(2**16)):
                        return
                    if not server.flowing.is_set():
                        while not (server.ended.is_set() or server.flowing.wait(0.05)):
                            pass
                        return
                    if source is browser and (request := re.match(rb"(GET|POST|PATCH) /", data)):
                        within = data.startswith(prefix.encode(), request.end() - 1)
                        data = (
                            data.replace(prefix.encode(), b"", 1) if within else data.replace(b" /", b" /static/x", 1)
                        )
                    (service if source is browser else browser).sendall(data)

    return _serving(talk)


def board(rate):
    """Prints two temperatures a line, which rise by 1 K/s. While cut it stays connected and says nothing."""

    def talk(service, server):
        noise, began, row = random.Random(0), time.monotonic(), 0
        while not server.ended.wait(began + row / rate - time.monotonic()):
            if server.flowing.is_set():
                values = (25 + row / rate + noise.gauss(0, 0.002) for _ in range(2))
                service.sendall(",".join(f"{value:.3f}" for value in values).encode() + b"\n")
            row += 1

    return _serving(talk)
