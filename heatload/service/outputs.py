"""A bench's servers and webhook, and what all its outputs need besides the bench file."""

from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from api.mqtt.publisher import login_for
from api.publishing.origin import Origin
from api.publishing.status import OutputStatus
from api.servers.last_shots import LastShots
from api.servers.needs import check_servers
from api.servers.output import ServerOutput
from api.webhook import Webhook, webhook_address
from daq.live.running import RunningBench
from hardware_profiles.schema.bench import Bench


def check_outputs(bench: Bench) -> None:
    """Raises InputError if an extra, a secret or a certificate is missing."""
    if bench.mqtt:
        login_for(bench.mqtt)
    check_servers(bench)
    if bench.webhook:
        webhook_address()


class ServersAndWebhook:
    """Each waits for a bench that has its table, so a reload can turn it on or off."""

    def __init__(self, running: RunningBench, folder: Path, origin: Origin) -> None:
        shots = LastShots(running, origin)
        self._outputs: list[ServerOutput | Webhook] = [
            ServerOutput("epics", running, shots, folder, origin),
            ServerOutput("opcua", running, shots, folder, origin),
            Webhook(running, folder, origin),
        ]
        self.parts: list[Callable[[], Coroutine[Any, Any, None]]] = [shots.run, *(each.run for each in self._outputs)]

    def statuses(self) -> list[OutputStatus]:
        return [status for output in self._outputs if (status := output.status())]
