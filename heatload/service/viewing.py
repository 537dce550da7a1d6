"""Serves a recording, or the analysis of logs, for reading only."""

import asyncio
from collections.abc import Callable
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from api.web import limits
from api.web.app import make_app
from api.web.viewer import RecordingViewer
from daq.live.bench_file import BenchFile
from daq.recording.reading.reader import RecordingReader
from daq.workers.worker import Workers
from heatload.service.listening import WebEndpoint, in_background, listening
from heatload.service.log import start_logging
from heatload.service.options import ServiceOptions
from heatload.service.signals import stopped_by_signals


def show(find: Callable[[Workers], Path], what: str, corrected: BenchFile | None, options: ServiceOptions) -> None:
    """Until a signal stops it. `find` gives the recording, and may take long to make it."""
    start_logging(options.log_format)
    with listening(options, read_only=True) as web, closing(Workers(limits.QUERIES, limits.EXPORTS)) as workers:
        viewer = RecordingViewer(RecordingReader(find(workers)), workers, web.access, version("heatload"), corrected)
        places = {"Corrected": str(corrected.path)} if corrected else {}
        asyncio.run(_run(viewer, web, web.welcome(f"Showing {what}, read-only.", **places)))


async def _run(viewer: RecordingViewer, web: WebEndpoint, welcome: str) -> None:
    stop = asyncio.Event()
    with stopped_by_signals(stop):
        async with in_background(viewer.follow(), stop), in_background(web.serve(make_app(viewer)), stop):
            print(welcome, flush=True)
            await stop.wait()
