"""What an operator may do to a running bench, whether over REST or MQTT."""

from collections.abc import Sequence

from daq.feed.alarm import Alarm
from daq.feed.shot import Shot
from daq.live.running import RunningBench
from processing.errors import NotFoundError


class Operations:
    def __init__(self, running: RunningBench) -> None:
        self._running = running

    def acknowledge(self, name: str) -> Alarm:
        alarms = self._running.alarms
        NotFoundError.check("alarm", name, [alarm.name for alarm in alarms.list()])
        return alarms.acknowledge(name, self._running.clock.now())

    def start_shot(self, tiles: Sequence[str] | None = None, number: str | None = None, note: str = "") -> list[Shot]:
        return self._running.shots.mark_start(self._running.clock.now(), tiles, number, note)

    def stop_shot(self) -> list[Shot]:
        return self._running.shots.mark_stop(self._running.clock.now())

    async def mark_shot(
        self, start: float, end: float, tiles: Sequence[str] | None = None, number: str | None = None, note: str = ""
    ) -> list[Shot]:
        return await self._running.shots.mark_range(start, end, tiles, number, note)
