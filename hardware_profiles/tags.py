"""The one table of what a bench publishes, for Sparkplug, EPICS and OPC UA alike."""

import re
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from hardware_profiles.built_in_alarms import built_in_alarms
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.channels import ChannelSpec
from processing.estimators.interface import Method
from processing.series import blocks

MEAN_FLUX, LOWEST_FLUX, PEAK_FLUX = "mean_W_m2", "min_W_m2", "peak_W_m2"
VALUE, MEAN, LOWEST, PEAK = "value", "mean", "min", "peak"
WAVEFORM, WAVEFORM_TIME = "waveform_W_m2", "waveform_time_s"
ORIGIN, ACKNOWLEDGE, START_SHOT, STOP_SHOT = "origin", "acknowledge", "start-shot", "stop-shot"


class TagSubject(StrEnum):
    TILE = "tile"
    SHOT = "last shot"
    CHANNEL = "channel"
    ALARM = "alarm"
    INSTRUMENT = "instrument"
    BENCH = "bench"


class TagType(StrEnum):
    NUMBER = "number"
    INTEGER = "integer"
    BOOLEAN = "boolean"
    TEXT = "text"
    TIME = "time"
    ARRAY = "array"
    COMMAND = "command"  # a boolean to write true to


class QualityOf(StrEnum):
    """Whose flags say that a tag's value needs care."""

    SAMPLE = "latest sample"
    INTERVAL = "whole interval"
    SHOT = "shot"
    NOTHING = "no flags"


class BenchTag(NamedTuple):
    subject: TagSubject
    owner: str  # the name of the tile, channel, alarm or instrument
    key: str  # in the JSON that REST and MQTT give of the same thing, or a command's action
    label: str
    type: TagType
    unit: str
    quality_of: QualityOf
    meaning: str  # in at most 40 characters, which is what EPICS has room for

    @property
    def folders(self) -> tuple[str, ...]:
        return {
            TagSubject.TILE: ("Tiles", self.owner),
            TagSubject.SHOT: ("Tiles", self.owner, "LastShot"),
            TagSubject.CHANNEL: ("Channels", self.owner),
            TagSubject.ALARM: ("Alarms", self.owner),
            TagSubject.INSTRUMENT: ("Instruments", self.owner),
            TagSubject.BENCH: (),
        }[self.subject]

    @property
    def path(self) -> tuple[str, ...]:
        return *self.folders, self.label.replace(" ", "")


_Rows = list[tuple[str, str, TagType, str, QualityOf, str]]
_NUMBER, _TEXT, _BOOLEAN = TagType.NUMBER, TagType.TEXT, TagType.BOOLEAN
_SAMPLE, _INTERVAL, _OF_SHOT, _NOTHING = QualityOf
_FLUX, _COEFFICIENT, _BAND = "W/m^2", "W/m^2/K", "95% half-width of the"

_TILE: _Rows = [
    (blocks.HEAT_FLUX, "Heat Flux", _NUMBER, _FLUX, _SAMPLE, "Latest net heat flux"),
    (MEAN_FLUX, "Mean", _NUMBER, _FLUX, _INTERVAL, "Mean heat flux of the interval"),
    (LOWEST_FLUX, "Minimum", _NUMBER, _FLUX, _INTERVAL, "Least heat flux of the interval"),
    (PEAK_FLUX, "Peak", _NUMBER, _FLUX, _INTERVAL, "Greatest heat flux of the interval"),
    (blocks.ENERGY, "Energy", _NUMBER, "J/m^2", _SAMPLE, "Energy since the service started"),
]
_MODEL: _Rows = [
    (blocks.UNCERTAINTY, "Uncertainty", _NUMBER, _FLUX, _SAMPLE, f"{_BAND} heat flux"),
    (blocks.SURFACE_TEMPERATURE, "Surface Temperature", _NUMBER, "degC", _SAMPLE, "Latest temperature of the face"),
]
_FACE: _Rows = [
    (blocks.INCIDENT_FLUX, "Incident Flux", _NUMBER, _FLUX, _SAMPLE, "Latest flux onto the face"),
    (blocks.INCIDENT_UNCERTAINTY, "Incident Uncertainty", _NUMBER, _FLUX, _SAMPLE, f"{_BAND} incident flux"),
]
_FLUID: _Rows = [
    (blocks.HEAT_TRANSFER, "Heat Transfer", _NUMBER, _COEFFICIENT, _SAMPLE, "Latest heat transfer coefficient"),
    (
        blocks.HEAT_TRANSFER_UNCERTAINTY,
        "Heat Transfer Uncertainty",
        _NUMBER,
        _COEFFICIENT,
        _SAMPLE,
        f"{_BAND} coefficient",
    ),
]
_FLAGS: _Rows = [("flags", "Flags", TagType.INTEGER, "", _NOTHING, "Quality flags of the interval, as bits")]
_SHOT: _Rows = [
    ("id", "Id", _TEXT, "", _NOTHING, "The shot's id in the recording"),
    ("number", "Number", _TEXT, "", _NOTHING, "The facility's own shot number"),
    ("quality", "Quality", _TEXT, "", _NOTHING, "The shot's quality flags, in words"),
    ("start", "Start", TagType.TIME, "", _NOTHING, "When the shot began"),
    ("end", "End", TagType.TIME, "", _NOTHING, "When the shot ended"),
    ("peak_W_m2", "Peak", _NUMBER, _FLUX, _OF_SHOT, "The shot's peak heat flux"),
    ("energy_J_m2", "Energy", _NUMBER, "J/m^2", _OF_SHOT, "The shot's energy"),
    ("diagnosis", "Diagnosis", _TEXT, "", _NOTHING, "Whether the sensors fit the tile"),
    ("peak_uncertainty_W_m2", "Peak Uncertainty", _NUMBER, _FLUX, _OF_SHOT, f"{_BAND} shot's peak"),
    ("flat_top_W_m2", "Flat Top", _NUMBER, _FLUX, _OF_SHOT, "The level of the shot's plateau"),
    (WAVEFORM_TIME, "Waveform Time", TagType.ARRAY, "s", _NOTHING, "Waveform's times, from the shot's start"),
    (WAVEFORM, "Waveform", TagType.ARRAY, _FLUX, _OF_SHOT, "The heat flux through the shot"),
]
_BEAM: _Rows = [
    ("beam_centre_x_m", "Beam Centre X", _NUMBER, "m", _OF_SHOT, "The beam's x, from the plate's centre"),
    ("beam_centre_y_m", "Beam Centre Y", _NUMBER, "m", _OF_SHOT, "The beam's y, from the plate's centre"),
    ("beam_width_x_m", "Beam Width X", _NUMBER, "m", _OF_SHOT, "Full width at half maximum, along x"),
    ("beam_width_y_m", "Beam Width Y", _NUMBER, "m", _OF_SHOT, "Full width at half maximum, along y"),
    ("beam_peak_W_m2", "Beam Peak", _NUMBER, _FLUX, _OF_SHOT, "Highest flux anywhere on the plate"),
    ("beam_is_resolved", "Beam Resolved", _BOOLEAN, "", _NOTHING, "The beam is wide enough for the sensors"),
]
_ALARM: _Rows = [
    ("active", "Active", _BOOLEAN, "", _NOTHING, "The alarm is active"),
    ("acknowledged", "Acknowledged", _BOOLEAN, "", _NOTHING, "The alarm awaits no operator"),
]
_INSTRUMENT: _Rows = [("state", "State", _TEXT, "", _NOTHING, "The instrument's state, as in health")]
_BENCH: _Rows = [(ORIGIN, "Origin", _TEXT, "", _NOTHING, "live, simulated or replay")]
_ALARM_COMMANDS: _Rows = [(ACKNOWLEDGE, "Acknowledge", TagType.COMMAND, "", _NOTHING, "Acknowledges the alarm")]
_BENCH_COMMANDS: _Rows = [
    (START_SHOT, "Start Shot", TagType.COMMAND, "", _NOTHING, "Marks the start of a shot"),
    (STOP_SHOT, "Stop Shot", TagType.COMMAND, "", _NOTHING, "Marks the end of that shot"),
]


def bench_tags(bench: Bench, *, commands: bool, units: Mapping[str, str] | None = None) -> list[BenchTag]:
    """`units` are those that channels have turned out to have."""
    tiles = _tiles(bench)
    channels = {name: (units or {}).get(name, expected_unit(spec)) for name, spec in bench.channels.items()}
    alarms = [*bench.alarms, *built_in_alarms(bench)]
    parts = [
        *((TagSubject.TILE, name, rows) for name, rows in tiles.items()),
        *((TagSubject.CHANNEL, name, _channel(unit)) for name, unit in channels.items()),
        *((TagSubject.SHOT, name, _SHOT + _BEAM * (name in bench.plates)) for name in tiles),
        *((TagSubject.ALARM, name, _ALARM + _ALARM_COMMANDS * commands) for name in alarms),
        *((TagSubject.INSTRUMENT, name, _INSTRUMENT) for name in bench.instruments),
        (TagSubject.BENCH, "", _BENCH_COMMANDS * commands + _BENCH),
    ]
    return [BenchTag(subject, owner, *row) for subject, owner, rows in parts for row in rows]


def record_name(prefix: str, tag: BenchTag) -> str:
    """In EPICS a dot begins a field's name, so it becomes a colon."""
    path = tag.path[1:] if tag.subject in (TagSubject.TILE, TagSubject.SHOT) else tag.path
    return prefix + re.sub(r"[^A-Za-z0-9_:-]", "_", ":".join(path).replace(".", ":"))


def node_id(tag: BenchTag) -> str:
    """In OPC UA."""
    return ".".join(tag.path)


def expected_unit(channel: ChannelSpec) -> str:
    """What the bench file implies, until the first reading settles it."""
    return "degC" if channel.stated_unit is None else channel.stated_unit


def _tiles(bench: Bench) -> dict[str, _Rows]:
    return {
        name: _TILE
        + _MODEL * (tile.method in (None, Method.KALMAN))
        + _FACE * bool(tile.face)
        + _FLUID * (tile.fluid is not None)
        + _FLAGS
        for name, tile in bench.tiles.items()
    }


def _channel(unit: str) -> _Rows:
    return [
        (VALUE, "Value", _NUMBER, unit, _SAMPLE, "Latest reading"),
        (MEAN, "Mean", _NUMBER, unit, _INTERVAL, "Mean reading of the interval"),
        (LOWEST, "Minimum", _NUMBER, unit, _INTERVAL, "Least reading of the interval"),
        (PEAK, "Peak", _NUMBER, unit, _INTERVAL, "Greatest reading of the interval"),
        *_FLAGS,
    ]
