"""`/metrics`, read off the running bench at each scrape, so that the live path pays nothing for it."""

from collections.abc import Iterable, Iterator

from fastapi import APIRouter, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from api.web.parameters import LiveServiceDep
from api.web.service import LiveService
from daq.feed.health import InstrumentState
from processing.series.blocks import HEAT_FLUX, HEAT_TRANSFER, SURFACE_TEMPERATURE

router = APIRouter(tags=["service"])


@router.get("/metrics", response_class=Response)
async def metrics(service: LiveServiceDep) -> Response:
    """In Prometheus's text format. A value that is unknown or stale is left out."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_BenchCollector(service))
    return Response(generate_latest(registry), media_type="text/plain; version=0.0.4; charset=utf-8")


def _family(name: str, meaning: str, label: str | None, samples: Iterable[tuple[str, float | None]]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"heatload_{name}", meaning, labels=[label] if label else [])
    for labelled, value in samples:
        if value is not None:
            family.add_metric([labelled] if label else [], value)
    return family


def _single(name: str, meaning: str, value: float | None) -> Metric:
    return _family(name, meaning, None, [("", value)])


class _BenchCollector(Collector):
    def __init__(self, service: LiveService) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        running, health = self._service.running, self._service.health()

        tiles = {name: running.latest.tile(name, health.time - age) for name, age in running.tiles_stale_after.items()}
        for name, field, meaning in [
            ("heat_flux_watts_per_square_meter", HEAT_FLUX, "The newest net heat flux."),
            ("surface_temperature_celsius", SURFACE_TEMPERATURE, "The newest temperature of the face."),
            ("heat_transfer_watts_per_square_meter_kelvin", HEAT_TRANSFER, "The newest heat transfer coefficient."),
        ]:
            yield _family(name, meaning, "tile", ((tile, newest.values.get(field)) for tile, newest in tiles.items()))

        up = ((each.name, each.state is InstrumentState.RUNNING) for each in health.instruments)
        yield _family("instrument_up", "1 while the instrument is running well.", "instrument", up)
        for name, field, meaning in [
            ("sample_age_seconds", "last_sample_age_s", "The age of the newest sample."),
            ("samples_total", "samples", "Scans with at least one reading."),
            ("lost_samples_total", "lost", "Time slots with no reading."),
            ("overruns_total", "overruns", "Polls that came too late, or times that its memory was full."),
            ("reconnects_total", "reconnects", "Times that the link was made again."),
        ]:
            values = ((each.name, getattr(each, field)) for each in health.instruments)
            yield _family(f"instrument_{name}", meaning, "instrument", values)

        alarms = running.alarms.list()
        yield _family("alarm_active", "1 while it is active.", "alarm", ((each.name, each.active) for each in alarms))
        waiting = ((each.name, not each.acknowledged) for each in alarms)
        yield _family("alarm_unacknowledged", "1 while it awaits an operator.", "alarm", waiting)

        yield _single("overloaded", "1 while readings come faster than they are estimated.", health.overloaded)
        yield _single("skipped_rows_total", "Rows recorded raw but not estimated, for overload.", health.skipped)
        yield _single("recording_up", "1 while the recording is being written.", health.recording.ok)
        yield _single("recording_bytes", "The size of the recording.", health.recording.bytes_on_disk)
        yield _single("disk_free_bytes", "Room left beside the recording.", health.recording.disk_free_bytes)
        yield _single("recording_lost_rows_total", "Rows that could not be recorded.", health.recording.rows_lost)
        yield _single("retention_up", "0 while old rows cannot be deleted.", not health.recording.retention_error)
        yield _single("clock_offset_seconds", "How far the system's clock is ahead of ours.", health.clock_offset_s)
        yield _single("clock_correction_seconds", "The steps that our clock has taken.", health.clock_correction_s)
        queued = ((each.name, each.waiting) for each in health.workers)
        yield _family("worker_waiting", "Requests with a worker process.", "worker", queued)
        failures = ((each.name, each.failures) for each in health.workers)
        yield _family("worker_failures_total", "Worker processes that died or hung.", "worker", failures)
        yield _single("stream_clients", "Clients of the WebSocket.", health.clients)
        yield _single("stream_dropped_blocks_total", "Blocks that slow clients missed.", self._service.streams.dropped)
        serving = ((each.name, each.state == "running") for each in health.outputs)
        yield _family("output_up", "1 while the server or the webhook works.", "output", serving)
        for name, field, meaning in [
            ("failures_total", "failures", "A server's processes that were lost, or the webhook's failed posts."),
            ("backlog", "backlog", "Events that the webhook has yet to deliver."),
            ("dropped_total", "dropped", "Events that the webhook will never deliver."),
        ]:
            values = ((each.name, getattr(each, field)) for each in health.outputs)
            yield _family(f"output_{name}", meaning, "output", values)
        if health.mqtt:
            yield _single("mqtt_up", "1 while connected to the broker.", health.mqtt.state == "connected")
            yield _single("mqtt_backlog", "Events and frames that the broker does not have yet.", health.mqtt.backlog)
            yield _single("mqtt_dropped_total", "Those lost for want of space.", health.mqtt.dropped)
            yield _single("mqtt_published_total", "Messages published.", health.mqtt.published)
