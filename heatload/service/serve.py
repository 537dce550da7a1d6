"""Starts the parts of a service in order, and stops them in reverse."""

import asyncio
import logging
import re
from contextlib import AsyncExitStack, closing
from functools import partial
from importlib.metadata import version
from pathlib import Path

from api.mqtt.output import MqttOutput
from api.publishing.origin import Origin
from api.web import limits
from api.web.app import make_app
from api.web.service import LiveService
from daq.feed.events import audit_event
from daq.live.bench_file import BenchFile
from daq.live.changes import BenchChanges
from daq.live.comparing import differences
from daq.live.running import RunningBench
from daq.measurements.live import Measurements
from daq.pipeline.adjustments import adjusted, adjustments_in, with_lasting_adjustments_of
from daq.pipeline.pipeline import Pipeline
from daq.recording.reading.reader import RecordingReader
from daq.recording.writing.recorder import Recorder
from daq.workers.worker import Workers
from hardware_profiles.loading import bench_warnings
from hardware_profiles.schema.bench import Bench
from heatload.service.inputs import Inputs
from heatload.service.interpreter import keep_interpreter_tidy
from heatload.service.listening import WebEndpoint, in_background, listening
from heatload.service.log import log_event, start_logging
from heatload.service.options import ServiceOptions
from heatload.service.outputs import ServersAndWebhook, check_outputs
from heatload.service.signals import answer_hang_ups, stopped_by_signals
from heatload.service.systemd import report_to_systemd
from processing.errors import InputError
from processing.estimators.interface import Method

log = logging.getLogger(__name__)


def serve(bench: Bench, inputs: Inputs, options: ServiceOptions, file: BenchFile | None = None) -> None:
    """Until a signal stops it. `file` is where the bench came from, if it can be taken up again."""
    folder = options.data or Path("heatload-data", re.sub(r'[<>:"\\|?*]', "-", bench.name) + inputs.folder_suffix)
    check_outputs(bench)
    start_logging(options.log_format)
    for warning in bench_warnings(bench):
        log.warning("%s", warning)
    if file:
        bench = _with_earlier_adjustments(bench, inputs.origin, folder)
    pipeline, clock = Pipeline(bench, inputs.sources, Method.KALMAN), inputs.clock
    with (
        listening(options) as web,
        Recorder(folder, bench, clock, inputs.sources, inputs.origin) as recorder,
        closing(Workers(limits.QUERIES, limits.EXPORTS)) as workers,
        # aiomqtt cannot work on the loop that Windows has by default.
        asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner,
    ):
        running = RunningBench(bench, inputs.sources, pipeline, recorder, clock, workers, inputs.system_time)
        runner.run(_run(running, inputs, file, web, folder))


async def _run(running: RunningBench, inputs: Inputs, file: BenchFile | None, web: WebEndpoint, folder: Path) -> None:
    stop, hang_up = asyncio.Event(), asyncio.Event()
    mqtt = MqttOutput(running, folder, inputs.origin)
    outputs = ServersAndWebhook(running, folder, Origin.of(inputs.origin))
    async with AsyncExitStack() as stack:
        is_detached = stack.enter_context(stopped_by_signals(stop, hang_up if file else None))
        stack.enter_context(running.feed.listen(log_event))
        connected = await stack.enter_async_context(inputs.connect(running))
        running.intake = connected.intake
        feed, results = running.feed, running.workers.results
        measurements = Measurements(running.bench, feed, running.clock, connected.set_current, results)
        running.is_measuring = measurements.is_running
        changes = BenchChanges(running, measurements, file, connected.rewire)
        about = web.access, version("heatload"), mqtt.status, connected.world, outputs.statuses
        app = make_app(LiveService(running, measurements, changes, *about))
        await stack.enter_async_context(in_background(keep_interpreter_tidy(), stop))

        # Each part outlives those that feed it: currents go off first, and the last shot still reaches the broker.
        await stack.enter_async_context(in_background(mqtt.run(), stop))
        await asyncio.sleep(0)  # for its publisher to start listening
        for output in outputs.parts:
            await stack.enter_async_context(in_background(output(), stop))
        for part in (running.run, connected.intake.run, partial(web.serve, app), measurements.run, changes.run):
            await stack.enter_async_context(in_background(part(), stop))
        if file:
            answering = answer_hang_ups(
                hang_up, partial(_reload_for_signal, running, changes), stop, is_detached=is_detached
            )
            await stack.enter_async_context(in_background(answering, stop))
        await stack.enter_async_context(in_background(report_to_systemd(connected.ping), stop))
        running.workers.queries.keep_ready("api.web.queries.answers")
        print(_welcome(running.bench, inputs.origin, web, folder), flush=True)
        await stop.wait()
        log.info("Stopping")


def _with_earlier_adjustments(bench: Bench, origin: str, folder: Path) -> Bench:
    """A sensor that was left out must not come back unnoticed because the service was restarted."""
    bench = adjusted(bench, {})
    try:
        recording = RecordingReader(folder)
        last = recording.run(recording.last_run_id())
    except InputError:  # There is none yet, or the recorder will say what is wrong with it.
        return bench
    if not last or (last.origin, last.bench_name) != (origin, bench.name) or not adjustments_in(last.bench_text):
        return bench
    try:
        resumed = with_lasting_adjustments_of(last.bench(), bench)
    except InputError as error:
        log.warning("The last run's zeros and left-out sensors are not taken up. %s", error)
        return bench
    if words := differences(bench, resumed):
        log.warning("As in the last run: %s.", ", ".join(words))
    return resumed


async def _reload_for_signal(running: RunningBench, changes: BenchChanges) -> None:
    asked_at = running.clock.now()
    try:
        outcome = await changes.reload()
    except Exception as error:  # Whatever it is, the bench goes on.
        log.error("The bench file is not taken up.\n%s", error, exc_info=not isinstance(error, InputError))
        return
    if outcome.state == "unchanged":
        log.info("The bench file has not changed.")
    running.feed.publish(audit_event(asked_at, "reload", {}, who=None, address=None, route="signal", request="SIGHUP"))


def _welcome(bench: Bench, origin: str, web: WebEndpoint, folder: Path) -> str:
    places = {"Stream": f"ws{web.url[4:]}/api/v1/stream"}
    if bench.mqtt:
        places["MQTT"] = f"{bench.mqtt.url}  heatload/{bench.name}/#"
    places |= {title: spec.address for title, spec in [("EPICS", bench.epics), ("OPC UA", bench.opcua)] if spec}
    return web.welcome(f"{bench.name} is running ({origin}).", **places, Recording=str(folder))
