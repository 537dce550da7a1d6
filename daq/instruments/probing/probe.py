"""The steps of `heatload probe`, from a resource to a bench file and its first readings."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from daq.instruments.errors import InstrumentError
from daq.instruments.probing.connector import ProbeConnector
from daq.instruments.probing.identifying import Identification, identify, listen
from daq.instruments.probing.readout import InstrumentSurvey, ProbeReadout, read_until, saved, survey
from daq.instruments.probing.report import READING, ProbeReport, make_report
from daq.instruments.probing.starter import NAME, likely_sensors, starter_bench
from daq.instruments.probing.transcript import Transcript
from hardware_profiles.loading import parse_bench
from hardware_profiles.profiles.loading import load_profile
from hardware_profiles.profiles.schema import Profile
from hardware_profiles.resources import CONTROL_SYSTEMS, Medium, parse_resource
from hardware_profiles.wiring import Wiring, wire
from processing.errors import InputError

SHOWN_ROWS = 3
_NO_PROBE = (
    "A control system is not probed. Start from its example bench, as in: heatload profiles epics-ca --example. "
    "The others are epics-pva, opcua and mqtt."
)
_REPORT_ROWS, _REPORT_SECONDS = 5, 2.0  # at least both
_LARGEST_REPORT = 2**21  # characters of dialogue, after which it is enough


@dataclass
class Probe:
    """What is asked for. `run` fills in the rest, as far as it gets."""

    resource: str
    tell: Callable[[str], None]
    profile: str | None = None
    inputs: Sequence[str] = ()
    sensor: str | None = None
    baud: int | None = None
    address: int = 1
    keys: Mapping[str, str] = field(default_factory=dict)  # further ones for the instrument's table
    takes_over: bool = False
    is_for_report: bool = False

    title: str = ""
    bench: str | None = None
    guess: str | None = None  # at the sensor
    surveyed: InstrumentSurvey = field(default_factory=InstrumentSurvey)
    readout: ProbeReadout | None = None
    transcript: Transcript = field(default_factory=Transcript)

    async def run(self) -> None:
        """Raises InputError."""
        try:
            await self._try_sensors(*await self._identify())
        except InstrumentError as error:
            raise InputError(str(error)) from None

    def report(self, failure: str | None = None) -> ProbeReport:
        in_use = None if self.takes_over else self.surveyed.in_use
        return make_report(
            self.transcript,
            self.resource,
            self.profile,
            self.bench,
            self.readout,
            identity=self.surveyed.identity,
            failure=failure,
            in_use=in_use,
        )

    async def _identify(self) -> tuple[Identification, Profile]:
        record = self.transcript.record
        if parse_resource(self.resource, 1).medium in CONTROL_SYSTEMS:
            raise InputError(_NO_PROBE)
        if self.profile is None:
            found = await identify(parse_resource(self.resource), self.baud, self.address, self.tell, record)
            self.profile = found.profile
            return found, load_profile(found.profile)
        found = Identification(self.profile, baud=self.baud)
        described = load_profile(Path(self.profile) if self.profile.lower().endswith(".toml") else self.profile)
        if described.driver == "lines" and described.numbers.separator == "," and not described.setup:
            place = parse_resource(self.resource, described.link.tcp_port, messages=False)
            found = (place.medium is not Medium.DAQMX and await listen(place, self.baud, record)) or found
        elif described.driver == "daqmx" and (place := parse_resource(self.resource)).medium is Medium.DAQMX:
            found = await identify(place, None, self.address, self.tell, record)
        return replace(found, profile=self.profile), described

    async def _try_sensors(self, found: Identification, described: Profile) -> None:
        self.title = described.title

        def wired(sensor: str | None) -> Wiring:
            self.guess = None if self.sensor else sensor
            self.bench = starter_bench(self.resource, found, described, self.inputs, self.address, sensor, self.keys)
            return wire(parse_bench(self.bench, "probe"), NAME)

        sensors = [self.sensor] if self.sensor else likely_sensors(described, found, self.inputs)
        wiring = wired(sensors[0])
        connector = ProbeConnector(wiring.resource(), self.transcript.record)
        self.transcript.begin("asking")
        self.surveyed = await survey(wiring, connector)
        if not self.inputs and self.surveyed.selected in described.inputs:
            self.inputs = [str(self.surveyed.selected)]
            wiring = wired(sensors[0])
        if self.surveyed.in_use and not self.takes_over:
            return
        if described.source:
            self.tell("It is reset, and its earlier set-up is not put back.")
        refusals = []
        async with saved(wiring, connector, self.tell):
            for sensor in sensors:
                self.readout = await self._read(wired(sensor))
                if self.readout.rows:
                    return
                refusals.append(self.readout.health.last_error or "It gives no readings. Check that it is measuring.")
        raise InputError(refusals[0])

    async def _read(self, wiring: Wiring) -> ProbeReadout:
        transcript, first_row = self.transcript, None
        rows, seconds = (_REPORT_ROWS, _REPORT_SECONDS) if self.is_for_report else (SHOWN_ROWS, 0.0)
        size_before = transcript.size

        def is_enough(count: int) -> bool:
            nonlocal first_row
            if not count:
                return False
            first_row = first_row or time.perf_counter()
            is_long = time.perf_counter() - first_row >= seconds or transcript.size - size_before > _LARGEST_REPORT
            return count >= rows and is_long

        transcript.begin(READING)
        expected = seconds + rows * max(wiring.interval, wiring.scan_time)
        return await read_until(wiring, transcript.record, is_enough, expected, lambda: transcript.begin("stopping"))
