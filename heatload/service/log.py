"""The service's log, on standard error: lines for people, or JSON objects for a collector."""

import json
import logging
from datetime import UTC, datetime

from daq.feed.events import Event, EventKind
from daq.feed.feed import Item
from heatload.service.options import LogFormat

log = logging.getLogger("heatload")


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry: dict[str, object] = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry, default=str)


def start_logging(log_format: LogFormat) -> None:
    """Our own packages log from INFO up, and libraries from WARNING up."""
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(levelname)-7s %(message)s", "%Y-%m-%d %H:%M:%S")
    handler.setFormatter(_JsonFormatter() if log_format is LogFormat.JSON else text)
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("heatload", "api", "daq"):
        logging.getLogger(package).setLevel(logging.INFO)


def log_event(item: Item) -> None:
    """A listener for the feed. Instruments log their own changes."""
    if not isinstance(item, Event):
        return
    data, level = item.data, logging.INFO
    if item.kind is EventKind.SHOT:
        peak, energy = _figure(data["peak_W_m2"], "W/m²"), _figure(data["energy_J_m2"], "J/m²")
        message = f"Shot on {item.name}: {data['end'] - data['start']:.3g} s, peak {peak}, energy {energy}"
        level = level if data.get("plate") in (None, item.name) else logging.DEBUG  # Its mean speaks for a plate.
    elif item.kind is EventKind.ALARM:
        message = f"Alarm {item.name} is {data['state']}: {data['message'] or data['condition']}"
        level = logging.WARNING if data["active"] else level
    elif item.kind is EventKind.SENSOR:
        message = f"Sensor {item.name} {'disagrees' if data['suspect'] else 'agrees again'} with the model"
        level = logging.WARNING if data["suspect"] else level
    elif item.kind is EventKind.MEASUREMENT:
        message = f"Measurement {item.name} {data['state']}: {data['error'] or data['progress']}"
    elif item.kind is EventKind.BENCH:
        message = f"The bench has changed, in run {data['run']}: {', '.join(data['changes'])}"
    elif item.kind is EventKind.AUDIT:
        sender = f"{data['who']!r} at {data['address']}" if data["who"] else data["address"]
        sender = sender or "a local program"
        message = f"Done for {sender} by {data['route']}: {item.name} {data['arguments']!r:.200}"
    else:
        return
    log.log(level, message, extra={"fields": {"event": item.kind, "name": item.name, "data": dict(data)}})


def _figure(value: float | None, unit: str) -> str:
    if value is None:
        return "unknown"
    scale, prefix = next(
        ((scale, prefix) for scale, prefix in [(1e6, "M"), (1e3, "k")] if abs(value) >= scale), (1, "")
    )
    return f"{value / scale:.3g} {prefix}{unit}"
