"""A bench's channels, found among the columns of a log."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from daq.logs.log import Log, is_no_temperature
from daq.logs.open_sensors import flag_open_marks
from daq.logs.table.headings import Heading, fold, read_heading
from daq.logs.table.units import TEMPERATURES
from hardware_profiles.checks.channels import channel_warnings
from hardware_profiles.quantities import held_unit
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.calculated import measured_inputs
from hardware_profiles.schema.inputs.channels import ChannelSpec
from processing.arrays import Floats
from processing.errors import InputError, suggest
from processing.series.blocks import Block
from processing.series.quality import Quality

_BEST_STATISTICS = ("", "ave", "avg", "average", "mean", "smp", "last")


@dataclass(frozen=True)
class BenchLog:
    """Raw readings under the bench's names and in held units, as an instrument would give them."""

    log: Log
    channels: tuple[str, ...]
    units: tuple[str, ...]
    notices: list[str]  # the log's own too
    _columns: list[int]
    _scales: Floats
    _offsets: Floats

    @property
    def interval(self) -> float:
        return self.log.interval

    def blocks(self, rows: int | None = None) -> Iterator[Block]:
        is_temperature = np.array(self.units) == "degC"
        for block in self.log.blocks(rows, columns=self._columns):
            values = block.values * self._scales + self._offsets
            is_open = is_no_temperature(values) & is_temperature
            values[is_open] = np.nan
            quality = np.where(is_open, np.uint8(Quality.OPEN), block.quality)
            yield Block(block.source, self.channels, self.units, block.time, values, quality)

    def read(self) -> Block:
        return Block.join(list(self.blocks()))


def needed_channels(bench: Bench) -> list[str]:
    """The measured channels without which the tiles cannot be estimated."""
    return _to_be_read(bench, (name for tile in bench.tiles.values() for name in tile.thermometers))


def _to_be_read(bench: Bench, names: Iterable[str]) -> list[str]:
    return measured_inputs(bench.channels, bench.with_references(names))


def bench_channels(log: Log, bench: Bench, names: Iterable[str] | None = None, *, extras: bool = False) -> BenchLog:
    """These channels, or those that the tiles need; with `extras`, also the bench's others that the log has."""
    if log.rows < 2:
        raise InputError(f"{log.name}: It has only one row of data, and a heat flux needs at least two.")
    notices: list[str] = []
    finder = _ColumnFinder(log, bench, notices)
    wanted = needed_channels(bench) if names is None else _to_be_read(bench, names)
    if extras:
        for name in bench.channels:
            behind = measured_inputs(bench.channels, [name])
            wanted += behind if all(map(finder.candidates, behind)) else []
        wanted = _to_be_read(bench, wanted)
    columns = [finder.column(name) for name in wanted]
    for place, column in enumerate(columns):
        if (first := columns.index(column)) < place:
            raise InputError(
                f'{log.name}: "{wanted[first]}" and "{wanted[place]}" both mean the column "{log.channels[column]}". '
                "Name each channel exactly as `heatload inspect` lists it."
            )
    held = [finder.unit(name, log.headings[column]) for name, column in zip(wanted, columns, strict=True)]
    sensors = set(measured_inputs(bench.channels, (name for tile in bench.tiles.values() for name in tile.channels)))
    units = {
        column: unit
        for name, column in zip(wanted, columns, strict=True)
        if name in sensors and (unit := finder.written_units[name]) in TEMPERATURES
    }
    notices += flag_open_marks(log, units, are_sensors=True)
    notices += [
        f"{name}: {text}"
        for name in wanted
        if name in bench.channels
        for _, text in channel_warnings(bench.channels[name], bench)
    ]
    if finder.unitless:
        listed = ", ".join(finder.unitless[:6]) + ", ..." * (len(finder.unitless) > 6)
        notices.append(f"No unit is given for {listed}: taken as °C. If that is wrong, set unit under [channels].")
    return BenchLog(
        log,
        tuple(wanted),
        tuple(unit for unit, _, _ in held),
        log.notices + [f"{log.name}: {notice}" for notice in notices],
        columns,
        np.array([scale for _, scale, _ in held]),
        np.array([offset for _, _, offset in held]),
    )


class _ColumnFinder:
    def __init__(self, log: Log, bench: Bench, notices: list[str]) -> None:
        self._log, self._bench, self._notices = log, bench, notices
        self._excitations = {spec.bridge.excitation for spec in bench.channels.values() if spec.bridge}
        temperatures = {name for tile in bench.tiles.values() for name in tile.thermometers}
        self._thermometers = temperatures | {self._spec(name).cold_junction for name in needed_channels(bench)}
        self.unitless: list[str] = []
        self.written_units: dict[str, str] = {}
        self._exact: dict[str, list[int]] = {}
        self._folded: dict[str, list[int]] = {}
        self._aliases: dict[str, list[int]] = {}
        for column, heading in enumerate(log.headings):
            self._exact.setdefault(heading.name, []).append(column)
            for index, names in [(self._folded, (heading.name, heading.written)), (self._aliases, heading.aliases)]:
                for name in set(map(fold, names)) - {""}:
                    index.setdefault(name, []).append(column)

    def candidates(self, name: str) -> list[int]:
        """The columns that the name may mean, by the strictest rule that finds any."""
        spec, bare = self._spec(name), fold(read_heading(name).aliases[0])
        found = self._exact.get(name) or self._folded.get(fold(name)) or self._aliases.get(fold(name))
        # A scanner's own software names a column after its input, such as 101.
        by_input = self._aliases.get(fold(spec.input)) if spec.input and len(spec.input) > 2 else None
        return found or self._folded.get(bare) or by_input or []

    def column(self, name: str) -> int:
        log, found = self._log, self.candidates(name)
        if not found:
            parts = log.left_out.parts.items()
            unused = [f"The {part} is left out: it {reason}." for part, reason in parts if f', "{name}' in part]
            hint = unused[0] if unused else suggest(name, log.channels)
            raise InputError(
                f'{log.name}: There is no column for the channel "{name}". {hint} '
                "`heatload inspect` shows how the log was read."
            )
        ranks = [self._rank(log.headings[column]) for column in found]
        best = [column for column, rank in zip(found, ranks, strict=True) if rank == min(ranks)]
        if len(best) > 1:
            choices = " or ".join(f'"{log.channels[column]}"' for column in best)
            raise InputError(f'{log.name}: The channel "{name}" may be {choices}. Use that name in the bench file.')
        heading = log.headings[best[0]]
        if len(found) > 1 or heading.statistic not in _BEST_STATISTICS:
            self._notices.append(f'"{name}" is read from "{heading.written}". For another column, use its full name.')
        return best[0]

    def unit(self, name: str, heading: Heading) -> tuple[str, float, float]:
        spec, written = self._spec(name), heading.unit
        if (spec.unit or (spec.bridge and spec.unit == "")) and (not written or heading.unit_is_guess):
            written = spec.unit or ""
        elif heading.unit_is_guess and written != "degC":
            why = "by its last letter" if read_heading(heading.written).unit else "as the log says above its table"
            self._notices.append(f'"{heading.name}" is taken as {written}, {why}. If not, set unit under [channels].')
        elif not written and spec.scale:
            raise InputError(f'{self._log.name}: "{name}" has a scale but no unit. Set its unit under [channels].')
        elif not written and (spec.bridge or name in self._excitations):
            self._notices.append(f"No unit is given for {name}: taken as volts. If not, set unit under [channels].")
            written = "V"
        elif not written and spec.unit == "" and name not in self._thermometers:
            written = ""
        elif not written:
            self.unitless.append(name)
            written = "degC"
        held, self.written_units[name] = self._held(name, written, spec), written
        if spec.unit and written != spec.unit and held != held_unit(spec.unit):
            self._notices.append(
                f'"{name}" is read in {written}, as the log says, and not in the bench\'s {spec.unit}.'
            )
        if name in self._thermometers and held[0] != "degC" and not (spec.sensor or spec.scale):
            example = "pt100" if held[0] == "ohm" else "thermocouple K"
            raise InputError(
                f'{self._log.name}: "{heading.name}" is in {written or "no unit"}, not a temperature. Say what its '
                f'sensor is under [channels], such as "{name}" = {{ sensor = "{example}" }}.'
            )
        return held

    def _held(self, name: str, written: str, spec: ChannelSpec) -> tuple[str, float, float]:
        if written in TEMPERATURES:
            return "degC", *TEMPERATURES[written]
        try:
            return held_unit(written)
        except InputError:
            if spec.unit:
                return held_unit(spec.unit)
            raise InputError(
                f'{self._log.name}: The unit of "{name}", "{written}", is not known. Set its unit under [channels].'
            ) from None

    def _spec(self, name: str) -> ChannelSpec:
        return self._bench.channels.get(name) or ChannelSpec()

    @staticmethod
    def _rank(heading: Heading) -> tuple[bool, int]:
        """A temperature before its raw volts, and a mean before an extreme."""
        place = _BEST_STATISTICS.index(heading.statistic) if heading.statistic in _BEST_STATISTICS else 99
        return heading.unit not in (*TEMPERATURES, ""), place
