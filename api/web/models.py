"""The objects that REST gives, and that the Python client reads back."""

from typing import Literal

from pydantic import BaseModel

from api.publishing.status import MqttStatus, OutputStatus
from api.web import limits
from daq.feed.health import InstrumentHealth
from daq.live.outcomes import BenchFileStatus, ChangeOutcome
from daq.pipeline.findings import ChannelFinding
from daq.recording.writing.recorder import RecorderStatus
from daq.workers.worker import WorkerStatus
from processing.estimators.interface import Method
from processing.series.quality import Quality


class TileSensor(BaseModel):
    channel: str
    depth_m: float
    suspect: bool
    left_out: bool = False
    offset_K: float = 0.0
    """How much too high it is taken to read."""


class TileValues(BaseModel):
    """Null where the method gives no such value, or there is none, or it is stale."""

    time: float | None
    quality: str
    heat_flux_W_m2: float | None = None
    uncertainty_W_m2: float | None = None
    surface_temperature_degC: float | None = None
    energy_J_m2: float | None = None
    incident_flux_W_m2: float | None = None
    incident_uncertainty_W_m2: float | None = None
    heat_transfer_W_m2_K: float | None = None
    heat_transfer_uncertainty_W_m2_K: float | None = None


class TileStatus(BaseModel):
    """A tile of a running bench, with its latest values."""

    name: str
    method: Method
    methods: list[Method]
    delay_s: float
    interval_s: float
    stale_after_s: float
    thickness_m: float
    area_m2: float | None
    position_m: tuple[float, float] | None
    sensors: list[TileSensor]
    latest: TileValues
    zeroed: float | None = None
    """When an operator zeroed it, if that zero is in force."""
    plate: str | None = None
    """The plate whose site or mean it is. A site has the one sensor beneath it, and the mean has none."""


class MappedSensor(BaseModel):
    channel: str
    tile: str
    position_m: tuple[float, float]
    heat_flux_W_m2: float | None
    uncertainty_W_m2: float | None
    quality: str


class MappedBeam(BaseModel):
    """Along x and y. Null is what the sensors cannot tell."""

    centre_m: tuple[float | None, float | None]
    widths_m: tuple[float | None, float | None]
    """Full widths at half maximum."""
    peak_W_m2: float
    is_resolved: bool
    """If false, the beam is narrower than it seems, and its peak is higher."""


class PlateMap(BaseModel):
    """The flux on a plate's face, from edge to edge. Places are from its centre. Without rows, the values are null."""

    plate: str
    start: float | None
    """Of the rows that it is the mean of, like `end`."""
    end: float | None
    quality: str
    x_m: list[float]
    y_m: list[float]
    heat_flux_W_m2: list[list[float | None]]
    """A row for each of `y_m`, with a value for each of `x_m`."""
    uncertainty_W_m2: list[list[float | None]]
    """Half-width at 95%, with the detail that is lost between the sensors."""
    power_W: float | None
    beam: MappedBeam | None
    """Null where no flux stands out of its band."""
    narrowest_beam_m: tuple[float | None, float | None]
    """The least width at half maximum that is resolved. Null across a single row of sensors."""
    sensors: list[MappedSensor]


class ChannelStatus(BaseModel):
    """A channel of a running bench, with its latest value."""

    name: str
    instrument: str
    unit: str | None
    stale_after_s: float
    time: float | None
    value: float | None = None
    quality: str


class RunSummary(BaseModel):
    id: int
    started: float
    start: float | None
    """Of its data, like `end`."""
    end: float | None
    origin: str
    version: str
    bench_name: str
    continues: bool
    """A change of the bench began it, and not a start of the service or a step of its clock."""


class RunDetails(RunSummary):
    bench_file: str
    tiles: list[TileStatus]
    channels: list[ChannelStatus]


class MeanLoad(BaseModel):
    tile: str
    heat_flux_W_m2: float | None
    quality: str


class Ready(BaseModel):
    ready: bool


class About(BaseModel):
    name: str
    version: str
    simulated: bool
    beams: list[str]
    quality_flags: dict[str, int] = {str(flag.name).lower(): flag.value for flag in Quality}
    limits: dict[str, int] = {name.lower(): value for name, value in vars(limits).items() if name.isupper()}
    mode: Literal["live", "view"] = "live"
    start: float | None = None
    """Of the data that a viewer shows, like `end`."""
    end: float | None = None
    can_rework: bool = True
    """Whether there is a bench file by which shots can be worked out again."""


class Health(BaseModel):
    """The state of a running service."""

    status: Literal["ok", "degraded"]
    bench: str
    version: str
    time: float
    started: float
    overloaded: bool
    skipped: int
    """Rows that were recorded raw but never estimated, for overload."""
    estimation_error: str | None
    """Why readings are recorded but not estimated."""
    clients: int
    instruments: list[InstrumentHealth]
    recording: RecorderStatus
    mqtt: MqttStatus | None
    clock_offset_s: float | None = None
    """How far the system's clock is ahead of the bench's. Null in a replay."""
    clock_correction_s: float = 0.0
    """The sum of the steps that the bench's clock has taken since the start."""
    workers: list[WorkerStatus] = []
    outputs: list[OutputStatus] = []
    """The EPICS and OPC UA servers and the webhook, where the bench has them."""
    findings: list[ChannelFinding] = []
    """Hum, leaps and the like that the estimators find in the sensors' readings. They do not change `status`."""
    bench_file: BenchFileStatus | None = None
    """Null where there is no file to take up again."""
    waiting: list[ChangeOutcome] = []
    """The changes that have been asked for, and are not yet made."""
