"""One alarm's states: raised, held, latched, acknowledged and cleared. No I/O and no clock."""

from collections.abc import Callable, Iterable
from typing import Any

from daq.feed.alarm import Alarm

# By whether the cause is present, the alarm is acknowledged, and it latches.
_STATES = {
    (True, False, False): "active",
    (True, False, True): "active",
    (True, True, False): "active",
    (True, True, True): "active",
    (False, False, False): "cleared",
    (False, False, True): "latched",
    (False, True, False): "normal",
    (False, True, True): "normal",
}
_SPREAD_INTERVAL = 1.0  # s; a beam that sweeps over a hundred tiles must not make a hundred events


class Annunciator:
    """`tell` is called at each change that people should hear of."""

    def __init__(self, alarm: Alarm, hold: float, tell: Callable[[Alarm], None]) -> None:
        self.alarm, self._hold, self._tell = alarm, hold, tell
        self._gone_since: float | None = None
        self._has_spread = False  # since it was last told

    @property
    def has_cause(self) -> bool:
        return self.alarm.state == "active"

    def restore(self, saved: Alarm) -> None:
        """Go on from where an earlier run stopped, under the present rule."""
        rule = {key: getattr(self.alarm, key) for key in ("latch", "condition", "unit")}
        self.alarm = saved.model_copy(update={**rule, "value": saved.value if saved.unit == self.alarm.unit else None})
        self.alarm = self._with(saved.state == "active", saved.acknowledged)

    def trip(self, time: float, message: str, sources: Iterable[str] = (), value: float | None = None) -> None:
        """The cause is present, or was at some moment since the last call."""
        self._gone_since = None
        if self.has_cause:
            known = self.alarm.sources
            everyone = tuple(dict.fromkeys([*known, *sources]))
            self.alarm = self.alarm.model_copy(update={"message": message, "sources": everyone, "value": value})
            self._has_spread |= everyone != known
            if self._has_spread and self.alarm.acknowledged:  # New trouble must not hide behind an old acknowledgement.
                self._change(True, False, changed=time)
        else:
            self._change(True, False, message=message, sources=tuple(sources), value=value, raised=time, changed=time)

    def tick(self, now: float, is_present: bool) -> None:
        if self._has_spread and abs(now - (self.alarm.changed or 0.0)) >= _SPREAD_INTERVAL:
            self._change(True, False, changed=now)
        if is_present or not self.has_cause:
            self._gone_since = None
            return
        if self._gone_since is None:
            self._gone_since = now
        if now - self._gone_since >= self._hold:
            self._change(False, self.alarm.acknowledged, changed=now)

    def step_clock(self, seconds: float) -> None:
        if self._gone_since is not None:
            self._gone_since += seconds

    def acknowledge(self, now: float) -> None:
        if not self.alarm.acknowledged:
            self._change(self.has_cause, True, changed=now)

    def _change(self, has_cause: bool, acknowledged: bool, **fields: Any) -> None:
        self.alarm = self._with(has_cause, acknowledged).model_copy(update=fields)
        self._has_spread = False
        self._tell(self.alarm)

    def _with(self, has_cause: bool, acknowledged: bool) -> Alarm:
        state = _STATES[has_cause, acknowledged, self.alarm.latch]
        fields = {"state": state, "active": state in ("active", "latched"), "acknowledged": acknowledged}
        return self.alarm.model_copy(update=fields)
