"""A probe's report: what passed, how long it took and whether it worked. It can be sent to others, and replayed."""

import json
import math
import platform
import re
from contextlib import suppress
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Literal

import numpy as np
import tomlkit
from pydantic import BaseModel, ValidationError

from daq.feed.health import InstrumentState
from daq.instruments.probing.privacy import Redactor
from daq.instruments.probing.readout import ProbeReadout, read_until
from daq.instruments.probing.starter import NAME
from daq.instruments.probing.transcript import Playback, Transcript, TranscriptEntry
from hardware_profiles.loading import parse_bench
from hardware_profiles.profiles.loading import load_profile
from hardware_profiles.profiles.schema import QueryCheck
from hardware_profiles.resources import Medium, parse_resource
from hardware_profiles.toml_files import read_text
from hardware_profiles.wiring import wire
from processing.errors import InputError
from processing.series.blocks import Block
from processing.series.quality import describe

READING = "reading"  # the stage that is replayed
_OWN_PROFILE = "own.toml"
_STAND_INS = {
    Medium.SERIAL: "COM1",
    Medium.TCP: "tcp://instrument:1",
    Medium.VISA: "GPIB0::1::INSTR",
    Medium.DAQMX: "daqmx",
}
_MOST_ROWS = 200
_LONGEST_REPLAY = 600.0  # s

Verdict = Literal["works", "works in part", "fails", "not read"]
ReportedReadings = dict[str, list[float | str]]  # each a number, or the words for its flags


class ProbeReport(BaseModel):
    format: Literal["heatload probe report 1"]
    verdict: Verdict
    reasons: list[str] = []
    heatload: str = ""
    system: str = ""
    identity: str = ""
    timing: dict[str, float] = {}
    bench: str | None = None
    profile: str | None = None  # the text of a user's own
    readings: ReportedReadings = {}
    dialogue: dict[str, list[TranscriptEntry]] = {}

    def as_text(self) -> str:
        """JSON with a line for each entry and each channel, for the sender to read through."""
        data = self.model_dump(exclude_defaults=True)

        def lines(value: object, depth: int) -> str:
            if isinstance(value, dict) and value and depth < 2:
                items = [f"{json.dumps(key)}: {lines(each, depth + 1)}" for key, each in value.items()]
            elif isinstance(value, list) and value and isinstance(value[0], dict):
                items = list(map(json.dumps, value))
            else:
                return json.dumps(value)
            opening, closing = "{}" if isinstance(value, dict) else "[]"
            indent = "\n" + " " * depth
            return f"{opening}{indent} {f',{indent} '.join(items)}{indent}{closing}"

        return lines(data, 0) + "\n"


def make_report(
    transcript: Transcript,
    resource: str,
    profile: str | None,
    bench: str | None,
    readout: ProbeReadout | None,
    *,
    identity: str = "",
    failure: str | None = None,
    in_use: str | None = None,
) -> ProbeReport:
    """`failure` is what ended the probe, and `in_use` why the instrument was left alone."""
    places, queries, medium, own_text = [resource, resource.strip(), profile or ""], {"*IDN?"}, Medium.TCP, None
    with suppress(InputError):
        place = parse_resource(resource, 1)
        medium = place.medium if place.medium in _STAND_INS else medium
        places += [place.name, *re.findall(r"::([^:]{5,})(?=::)", resource)] * (place.name != "NI-DAQmx")
    if profile and profile.lower().endswith(".toml"):
        with suppress(InputError):
            own_text, identify = read_text(Path(profile)), load_profile(Path(profile)).identify
            queries |= {identify.query} if isinstance(identify, QueryCheck) else set()
    else:
        places.remove(profile or "")
    redactor = Redactor(places, [entry for stage in transcript.stages.values() for entry in stage], queries)
    if bench:
        document = tomlkit.parse(bench)
        document["instruments"][NAME]["resource"] = _STAND_INS[medium]
        if own_text:
            document["instruments"][NAME]["profile"] = _OWN_PROFILE
        bench = redactor.text(tomlkit.dumps(document))
    verdict, reasons = ("not read", [in_use]) if in_use else _judge(readout, failure)
    return ProbeReport(
        format="heatload probe report 1",
        verdict=verdict,
        reasons=list(map(redactor.message, reasons)),
        heatload=version("heatload"),
        system=f"{platform.system()}, Python {platform.python_version()}, {medium} link",
        identity=redactor.text(readout.identity if readout else identity),
        timing=_timing(transcript.stages.get(READING, []), readout),
        bench=bench,
        profile=own_text and redactor.message(own_text),
        readings=_readings(readout.rows if readout else None),
        dialogue={stage: redactor.entries(entries) for stage, entries in transcript.stages.items() if entries},
    )


def _judge(readout: ProbeReadout | None, failure: str | None) -> tuple[Verdict, list[str]]:
    if not (readout and readout.rows):
        return "fails", [failure or "It gave no readings."]
    rows, health = readout.rows, readout.health
    reasons = [health.last_error] if health.last_error else []
    for channel, flags in zip(rows.channels, rows.quality.T, strict=True):
        if flags.any():
            words = describe(np.bitwise_or.reduce(flags))
            reasons.append(f"{np.count_nonzero(flags)} of {len(flags)} readings of {channel} are {words}.")
    if health.state is InstrumentState.DISCONNECTED or rows.quality.all():
        return "fails", reasons
    return "works in part" if reasons else "works", reasons


def _timing(entries: list[TranscriptEntry], readout: ProbeReadout | None) -> dict[str, float]:
    timing: dict[str, float] = {}
    if waits := [b.at - a.at for a, b in pairwise(entries) if (a.kind, b.kind) == ("sent", "received")]:
        timing |= {"replies": len(waits), "median_reply_s": median(waits), "slowest_reply_s": max(waits)}
    if readout and readout.rows and len(readout.rows) > 1:
        steps = np.diff(readout.rows.time)
        timing |= {"rate_Hz": 1 / steps.mean(), "longest_step_s": steps.max()}
        timing |= {"samples": readout.health.samples, "lost": readout.health.lost, "overruns": readout.health.overruns}
    return {key: float(f"{value:.4g}") for key, value in timing.items()}


def _readings(rows: Block | None) -> ReportedReadings:
    if not rows:
        return {}
    rows = rows[:_MOST_ROWS]
    return {
        channel: [describe(flags) if flags else value for value, flags in zip(values, qualities, strict=True)]
        for channel, values, qualities in zip(rows.channels, rows.values.T.tolist(), rows.quality.T, strict=True)
    }


def read_report(path: Path) -> ProbeReport:
    try:
        return ProbeReport.model_validate_json(read_text(path))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"])) or "the file"
        raise InputError(
            f"{path} is not a whole report from `heatload probe --report` ({place}: {first['msg']})."
        ) from None


async def replay(report: ProbeReport) -> tuple[ProbeReadout, list[str]]:
    """Runs today's driver against the report's dialogue. Gives what it read, and how that differs from the report."""
    entries = report.dialogue.get(READING)
    if not (entries and report.bench):
        raise InputError("The instrument in this report was never read, so there is nothing to replay.")
    with TemporaryDirectory() as folder:
        (Path(folder) / _OWN_PROFILE).write_text(report.profile or "", "utf-8")
        bench = parse_bench(report.bench, "the report's bench", folder=Path(folder))
        if NAME not in bench.instruments:
            raise InputError(f'The report\'s bench has no instrument called "{NAME}". Was it edited?')
        wiring = wire(bench, NAME)
    playback, seconds = Playback(entries), min(2 * (entries[-1].at - entries[0].at), _LONGEST_REPLAY)
    readout = await read_until(
        wiring, playback.connect, lambda _: playback.has_ended, seconds, lambda: setattr(playback, "has_ended", True)
    )
    differences, replayed = [playback.departure] if playback.departure else [], _readings(readout.rows)
    for channel in dict.fromkeys([*report.readings, *replayed]):
        if difference := _difference(report.readings.get(channel, []), replayed.get(channel, [])):
            differences.append(f"{channel} {difference}")
    return readout, differences


def _difference(reported: list[float | str], replayed: list[float | str]) -> str | None:
    """Which readings are missing, and how each is interpolated, depend on the host's timing. The rest does not."""
    then, now = ([each for each in readings if each != "missing"] for readings in (reported, replayed))
    if len(now) < len(then) / 2 or (now and not then):
        return f"has {len(now)} readings, and had {len(then)}."
    numbers = [each for each in then if not isinstance(each, str)]
    tolerance = 2 * max((abs(b - a) for a, b in pairwise(numbers)), default=0.0)
    for old, new in zip(then, now, strict=False):
        is_same = (
            old == new if isinstance(old, str) or isinstance(new, str) else math.isclose(old, new, abs_tol=tolerance)
        )
        if not is_same:
            return f"reads {new}, where it read {old}."
    return None
