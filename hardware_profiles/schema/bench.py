"""A whole bench file."""

from collections.abc import Iterable, Iterator
from typing import Self

from pydantic import Field, model_validator

from hardware_profiles.schema.inputs.channels import ChannelSpec, held_unit
from hardware_profiles.schema.inputs.instruments import InstrumentSpec
from hardware_profiles.schema.measurements import MeasurementSpec
from hardware_profiles.schema.outputs.alarms import AlarmSpec
from hardware_profiles.schema.outputs.mqtt import MqttSpec
from hardware_profiles.schema.outputs.recording import RecordingSpec
from hardware_profiles.schema.outputs.servers import EpicsSpec, OpcuaSpec
from hardware_profiles.schema.outputs.shots import ShotsSpec
from hardware_profiles.schema.outputs.webhook import WebhookSpec
from hardware_profiles.schema.plates import PlateSpec
from hardware_profiles.schema.section import Name, Problem, Section
from hardware_profiles.schema.simulation import SimulationSpec
from hardware_profiles.schema.tiles import TileSpec
from processing.errors import InputError, suggest
from processing.estimators.interface import Method


class Bench(Section):
    """A heatload bench file."""

    name: Name = "bench"
    """Names the bench in MQTT topics. By default, the file's name."""
    instruments: dict[Name, InstrumentSpec] = Field(default_factory=dict)
    channels: dict[str, ChannelSpec] = Field(default_factory=dict)
    tiles: dict[Name, TileSpec] = Field(default_factory=dict)
    plates: dict[Name, PlateSpec] = Field(default_factory=dict)
    shots: ShotsSpec = Field(default_factory=ShotsSpec)
    alarms: dict[Name, AlarmSpec] = Field(default_factory=dict)
    measurements: dict[Name, MeasurementSpec] = Field(default_factory=dict)
    recording: RecordingSpec = Field(default_factory=RecordingSpec)
    mqtt: MqttSpec | None = None
    epics: EpicsSpec | None = None
    opcua: OpcuaSpec | None = None
    webhook: WebhookSpec | None = None
    simulation: SimulationSpec = Field(default_factory=SimulationSpec)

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
        spec = self.channels.get(channel) or ChannelSpec()
        if spec.sensor:
            return "degC"
        if spec.bridge:
            return "ohm"
        written = spec.scale.unit if spec.scale else spec.unit
        return None if written is None else held_unit(written)[0]

    def with_references(self, channels: Iterable[str]) -> list[str]:
        """These channels, and then the cold junctions and excitations that converting them needs."""
        found = list(dict.fromkeys(channels))
        for name in found:  # It grows meanwhile, since a junction may be in a bridge.
            if spec := self.channels.get(name):
                found += [each for each in spec.references if each not in found]
        return found

    def with_method(self, method: Method | None, delay: float | None = None) -> Self:
        """The same bench with every tile's method or delay overridden, where one is given."""
        changes = {key: value for key, value in [("method", method), ("delay", delay)] if value is not None}
        return self.model_copy(update={"tiles": {n: tile.model_copy(update=changes) for n, tile in self.tiles.items()}})

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        if not self.tiles and not self.channels:
            yield Problem("tiles", "The bench has no tiles and no channels. `heatload init` writes one to start from.")
        for name in self.instruments:
            if not self.channels_of(name):
                yield Problem(f"instruments.{name}", "No channel uses it. Add one under [channels], or remove it.")

    def channel_problems(self, key: str, channel: str) -> Iterator[Problem]:
        """For a table that refers to a channel. Without instruments, any column of a log may be meant."""
        if self.instruments and channel not in self.channels:
            yield Problem(key, f'There is no channel "{channel}" under [channels]. {suggest(channel, self.channels)}')

    def thermometer_problems(self, key: str, channel: str) -> Iterator[Problem]:
        """For a table that needs a temperature from a channel."""
        yield from self.channel_problems(key, channel)
        if (unit := self.stated_unit(channel)) and unit != "degC":
            yield Problem(key, f'"{channel}" gives {unit}, not a temperature. Give it a sensor under [channels].')

    def tile_problems(self, key: str, tile: str) -> Iterator[Problem]:
        """For a table that refers to a tile."""
        if tile not in self.tiles:
            yield Problem(key, f'There is no tile "{tile}". {suggest(tile, self.tiles)}')
