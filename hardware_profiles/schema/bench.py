"""A whole bench file."""

from collections.abc import Iterable
from typing import Self

from pydantic import Field, model_validator

from hardware_profiles.schema.inputs.calculated import measured_inputs
from hardware_profiles.schema.inputs.channels import ChannelSpec
from hardware_profiles.schema.inputs.instruments import InstrumentSpec
from hardware_profiles.schema.measurements import MeasurementSpec
from hardware_profiles.schema.outputs.alarms import AlarmSpec
from hardware_profiles.schema.outputs.mqtt import MqttSpec
from hardware_profiles.schema.outputs.recording import RecordingSpec
from hardware_profiles.schema.outputs.servers import EpicsSpec, OpcuaSpec
from hardware_profiles.schema.outputs.shots import ShotsSpec
from hardware_profiles.schema.outputs.webhook import WebhookSpec
from hardware_profiles.schema.plates import PlateSpec
from hardware_profiles.schema.simulation import SimulationSpec
from hardware_profiles.schema.tiles import TileSpec
from hardware_profiles.section import Name, Section
from processing.errors import InputError
from processing.estimators.interface import Method


class Bench(Section):
    """A heatload bench file."""

    name: Name = "bench"
    """Names the bench in MQTT topics. By default, the file's name."""
    instruments: dict[Name, InstrumentSpec] = Field(default_factory=dict)
    """The instruments, each under a name of your choice."""
    channels: dict[str, ChannelSpec] = Field(default_factory=dict)
    """The signals, each under a name of your choice."""
    tiles: dict[Name, TileSpec] = Field(default_factory=dict)
    """The bodies in which heat flows in one dimension."""
    plates: dict[Name, PlateSpec] = Field(default_factory=dict)
    """The blocks that have an array of sensors, and in which heat also flows sideways."""
    shots: ShotsSpec = Field(default_factory=ShotsSpec)
    """How shots are found and checked."""
    alarms: dict[Name, AlarmSpec] = Field(default_factory=dict)
    """The limits to watch."""
    measurements: dict[Name, MeasurementSpec] = Field(default_factory=dict)
    """Live measurements of a material."""
    recording: RecordingSpec = Field(default_factory=RecordingSpec)
    """How much of the recording is kept."""
    mqtt: MqttSpec | None = None
    """Publishes to an MQTT broker."""
    epics: EpicsSpec | None = None
    """Serves the results as EPICS records."""
    opcua: OpcuaSpec | None = None
    """Serves the results over OPC UA."""
    webhook: WebhookSpec | None = None
    """Posts alarms and shots to a web address."""
    simulation: SimulationSpec = Field(default_factory=SimulationSpec)
    """The beam that `--simulate` fires."""

    _text: str = ""

    @model_validator(mode="after")
    def _has_its_plates_among_its_tiles(self) -> Self:
        """So that what follows the estimators need not know of plates."""
        for name, plate in self.plates.items():
            tiles = plate.tiles(name)
            if taken := next((each for each in tiles if self.tiles.get(each, tiles[each]) != tiles[each]), None):
                raise InputError(f'plates.{name}: It makes a tile "{taken}", and there is one already. Rename one.')
            self.tiles.update(tiles)
        return self

    @property
    def bodies(self) -> dict[str, TileSpec]:
        """The tiles, with each plate only once and under its own name."""
        bodies: dict[str, TileSpec] = {}
        for name, tile in self.tiles.items():
            bodies.setdefault(tile.body_name(name), tile)
        return bodies

    def tiles_of(self, bodies: Iterable[str]) -> list[str]:
        """These tiles, and for a plate's name all of its own."""
        wanted = dict.fromkeys(bodies)
        sites = (name for name, tile in self.tiles.items() if tile.body_name(name) in wanted)
        return list(wanted | dict.fromkeys(sites))

    @property
    def text(self) -> str:
        """The file's text, for the recording to keep."""
        return self._text

    def channels_of(self, instrument: str) -> dict[str, ChannelSpec]:
        return {name: channel for name, channel in self.channels.items() if channel.instrument == instrument}

    def stated_unit(self, channel: str) -> str | None:
        """The unit in which a channel is held, where the bench file settles it."""
        return self.channels[channel].stated_unit if channel in self.channels else None

    def with_references(self, channels: Iterable[str]) -> list[str]:
        """These channels, and then the cold junctions and excitations that converting them needs."""
        found = list(dict.fromkeys(channels))
        for name in found:  # It grows meanwhile, since a junction may be in a bridge.
            if spec := self.channels.get(name):
                found += [each for each in spec.references if each not in found]
        return found

    def channels_on(self, instruments: Iterable[str], input: str) -> list[str]:
        """The channel on this input of each of the instruments that has one."""
        wired = [{spec.input: name for name, spec in self.channels_of(each).items()} for each in instruments]
        return [names[input] for names in wired if input in names]

    def is_from_control_system(self, channel: str) -> bool:
        """Whether it, or any channel in its formula, is. The first value of such a channel may be hours old."""
        specs = (self.channels.get(name) for name in measured_inputs(self.channels, [channel]))
        return any(
            self.instruments[spec.instrument].loaded_profile.protocol for spec in specs if spec and spec.instrument
        )

    def with_method(self, method: Method | None, delay: float | None = None) -> Self:
        """The same bench with every tile's method or delay overridden, where one is given."""
        changes = {key: value for key, value in [("method", method), ("delay", delay)] if value is not None}
        return self.model_copy(update={"tiles": {n: tile.model_copy(update=changes) for n, tile in self.tiles.items()}})
