"""Thermometry, then an estimator for each group of like tiles."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from daq.pipeline.adjustments import AdjustedTile, adjustment_of, as_stated
from daq.pipeline.alignment import Aligner, ExtraChannels
from daq.pipeline.calculation import make_calculators, measured_sources, with_calculated
from daq.pipeline.conversion import ChannelConverter
from daq.pipeline.group import EstimatorKey, TileGroup
from daq.pipeline.sources import Source
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.calculated import measured_inputs
from hardware_profiles.schema.plates import PlateTile
from hardware_profiles.schema.tiles import TileSpec
from processing.bodies.plate import Plate
from processing.bodies.tile import Tile
from processing.errors import InputError, suggest
from processing.estimators.interface import Method
from processing.estimators.requirements import check_method, check_plate
from processing.series.blocks import Block, Estimate


class PipelineOutput(NamedTuple):
    readings: Block  # after thermometry; rows that wait for another source's junction come with a later push
    estimates: list[Estimate]  # none of them empty
    calculated: list[Block]  # the rows of formulas that these readings complete; none of them empty


class Pipeline:
    """Takes the sources' raw blocks in the order of their first rows. `default` is for tiles that name no method.

    One that is to `take_over` from an `earlier` one has no estimators for the tiles that it will have `kept`.
    """

    def __init__(
        self, bench: Bench, sources: Sequence[Source], default: Method, earlier: "Pipeline | None" = None
    ) -> None:
        self._bench, bodies = bench, bench.bodies
        self.sources = sources = with_calculated(bench.channels, sources)
        self._calculators = make_calculators(bench.channels, sources)
        self._sources = {source.name: source for source in sources}
        self._source_of = {channel: source for source in sources for channel in source.channels}
        self._converters: dict[str, ChannelConverter] = {}
        self._junctions = {
            source.name: self._aligner(source, (), self._junctions_of(source)) for source in measured_sources(sources)
        }
        self._temperatures = {channel for spec in bodies.values() for channel in spec.thermometers} | {
            spec.cold_junction
            for name, spec in bench.channels.items()
            if name in self._source_of and isinstance(spec.cold_junction, str)
        }

        # Once for each plate, since the work for each of its tiles would grow as the square of its sensors.
        body_keys, body_needs = {}, {}
        for name, spec in bodies.items():
            stated = spec.plate.build() if isinstance(spec, PlateTile) else as_stated(spec).build()
            body_keys[name] = self._key_of(name, spec, stated, default)
            body_needs[name] = self._needs_of(spec, stated, default)
        keys = {name: body_keys[spec.body_name(name)] for name, spec in bench.tiles.items()}
        self._needs = {name: body_needs[spec.body_name(name)] for name, spec in bench.tiles.items()}
        self.kept = frozenset(
            name for name, needs in self._needs.items() if earlier and earlier._needs.get(name) == needs
        )
        alike: dict[EstimatorKey, list[str]] = defaultdict(list)
        for name in (name for name in bench.tiles if name not in self.kept):
            alike[keys[name]].append(name)
        self._groups = [self._group(key, tuple(names)) for key, names in alike.items()]
        delays = {name: group.estimator.delay for group in self._groups for name in group.names}
        self.delays: dict[str, float] = {
            name: (earlier.delays if earlier and name in self.kept else delays)[name] for name in bench.tiles
        }
        self.intervals = {name: self._sources[key.source].interval for name, key in keys.items()}
        self.lags = {name: max(self._sources[each].lag for each in key.sensor_sources) for name, key in keys.items()}

    def take_over(self, earlier: "Pipeline") -> list[Estimate]:
        """Go on where that one has got to, which is then spent. Gives what its estimators still held back."""
        last = []
        for name, aligner in earlier._junctions.items():
            has_same_extras = name in self._junctions and self._junctions[name].extras == aligner.extras
            if not (has_same_extras and self._sources[name] == earlier._sources[name]) and (held := aligner.finish()):
                last += earlier._process(held).estimates
            if has_same_extras:
                self._junctions[name] = aligner
        for name, calculator in earlier._calculators.items():
            if not (name in self._calculators and self._calculators[name].take_over(calculator)):
                last += earlier._estimate(calculator.finish())
        going_on, energies, cut_short = [], dict[str, float](), set[str]()
        for group in earlier._groups:
            if self.kept.isdisjoint(group.names):
                last += group.finish()
                energies |= group.energies
                continue
            sources = {group.key.source, *group.other_sources}
            is_wired_alike = all(self._sources.get(name) == earlier._sources[name] for name in sources)
            last += [] if is_wired_alike else group.flush()
            energies |= group.energies
            cut_short |= set(group.names) - self.kept  # Their last rows stay in the estimator that goes on.
            group.keep(self.kept)
            going_on.append(group if is_wired_alike else self._wired(group))
        for group in self._groups:
            group.go_on_from(energies, after_a_gap=not cut_short.isdisjoint(group.names))
        self._groups = going_on + self._groups
        return [estimate for estimate in last if len(estimate)]

    def learnt_offsets(self) -> dict[str, list[float]]:
        """What the `zero` of each tile that has one has given its sensors."""
        return {name: offsets for group in self._groups for name, offsets in group.learnt_offsets.items()}

    def push(self, raw: Block) -> PipelineOutput:
        return self._process(self._junctions[raw.source].push(raw))

    def finish(self, *, with_empty: bool = False) -> list[Estimate]:
        """The estimates still held back. One that has no rows still has its estimator's last findings."""
        estimates = []
        for aligner in self._junctions.values():
            if held := aligner.finish():
                estimates += self._process(held).estimates
        estimates += self._estimate(*(calculator.finish() for calculator in self._calculators.values()))
        return estimates + [last for group in self._groups for last in group.finish() if len(last) or with_empty]

    def _process(self, rows: Block) -> PipelineOutput:
        readings = self._convert(rows)
        calculated = [block for calculator in self._calculators.values() if (block := calculator.push(readings))]
        return PipelineOutput(readings, self._estimate(readings, *calculated), calculated)

    def _convert(self, block: Block) -> Block:
        if block.source not in self._converters:
            channels = self._sources[block.source].channels
            converter = ChannelConverter(self._bench.channels, block, len(channels))
            for channel, unit in zip(channels, converter.units, strict=True):
                if channel in self._temperatures and unit != "degC":
                    raise InputError(
                        f'"{channel}" is read in {unit or "plain numbers"}, and a temperature is needed. Name its '
                        f'sensor under [channels], such as "{channel}" = {{ sensor = "pt100" }} or '
                        '{ sensor = "thermocouple K", cold_junction = "21 degC" }.'
                    )
            self._converters[block.source] = converter
        return self._converters[block.source].convert(block)

    def _estimate(self, *readings: Block | None) -> list[Estimate]:
        blocks = list(filter(None, readings))
        for aligner in self._junctions.values():
            for block in blocks:
                aligner.offer(block)
        return [
            estimate
            for group in self._groups
            # Its own source goes last, so that its rows need not wait for the channels of the others.
            for block in sorted(blocks, key=lambda block: block.source == group.key.source)
            if (estimate := group.push(block))
        ]

    @property
    def groups(self) -> int:
        return len(self._groups)

    def _key_of(self, name: str, spec: TileSpec, stated: Tile | Plate, default: Method) -> EstimatorKey:
        """`stated` is the body as its file gives it, before any adjustment."""
        plate, tile = (stated, stated.tile) if isinstance(stated, Plate) else (None, stated)
        settings = spec.settings(default)
        if isinstance(spec, AdjustedTile):
            tile = tile if plate else spec.build()  # without the sensors that are left out
            tile = replace(tile, sensors=tuple(replace(sensor, offset=0.0) for sensor in tile.sensors))
        try:
            if plate:
                check_plate(plate, settings)
            else:
                check_method(tile, settings)
        except InputError as error:
            raise InputError(f"{'plates' if plate else 'tiles'}.{name}: {error}") from None
        # The shallowest sensor carries the most news, so its readings are the ones not to interpolate.
        source = self._source(min(spec.sensors, key=lambda sensor: sensor.depth).channel)
        sensor_sources = frozenset(self._source(channel).name for channel in spec.channels)
        if plate:
            return EstimatorKey(tile, settings, source.name, sensor_sources, False, replace(plate, tile=tile), name)
        return EstimatorKey(tile, settings, source.name, sensor_sources, bool(adjustment_of(spec).left_out))

    def _needs_of(self, spec: TileSpec, stated: Tile | Plate, default: Method) -> object:
        """All that a tile's estimator depends on. While this stays the same, it can go on."""
        settings, adjustment, channels = as_stated(spec).settings(default), adjustment_of(spec), self._bench.channels
        needed = self._bench.with_references(spec.thermometers)
        sources = map(self._source, needed)
        inputs = [
            (each, channels.get(each), source.name, source.interval)
            for each, source in zip(needed, sources, strict=True)
        ]
        return stated, settings, spec.measured, adjustment.zeroed, adjustment.left_out, inputs

    def _group(self, key: EstimatorKey, names: tuple[str, ...]) -> TileGroup:
        specs = {name: self._bench.tiles[name] for name in names}
        return self._wired(TileGroup(key, specs, self._sources[key.source].interval))

    def _wired(self, group: TileGroup) -> TileGroup:
        tiles, source = self._bench.tiles, self._sources[group.key.source]
        specs = {tiles[name].body_name(name): tiles[name] for name in group.names}.values()
        sensors = [channel for spec in specs for channel in spec.channels]
        ambients = [channel for spec in specs for channel in spec.measured.values()]
        group.wire(source.channels, self._aligner(source, sensors, ambients))
        return group

    def _junctions_of(self, source: Source) -> list[str]:
        specs = (self._bench.channels.get(channel) for channel in source.channels)
        return measured_inputs(self._bench.channels, (name for spec in specs if spec for name in spec.references))

    def _aligner(self, source: Source, fast: Sequence[str], slow: Iterable[str]) -> Aligner:
        """For the channels among these that come from other sources."""
        by_source: dict[Source, list[str]] = defaultdict(list)
        for channel in dict.fromkeys([*fast, *slow]):
            if (other := self._source(channel)) is not source:
                by_source[other].append(channel)
        return Aligner(
            {
                other.name: ExtraChannels(
                    tuple(channels), other.interval + other.lag, is_slow=set(fast).isdisjoint(channels)
                )
                for other, channels in by_source.items()
            }
        )

    def _source(self, channel: str) -> Source:
        if channel not in self._source_of:
            channel = next(
                each for each in measured_inputs(self._bench.channels, [channel]) if each not in self._source_of
            )
            raise InputError(f'The data has no channel "{channel}". {suggest(channel, self._source_of)}')
        return self._source_of[channel]
