"""Works out the channels that have a formula. Those that draw on the same sources leave as a source of their own."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import numpy as np

from daq.pipeline.alignment import Aligner, ExtraChannels
from daq.pipeline.selection import select_channels
from daq.pipeline.sources import Source
from hardware_profiles.schema.inputs.calculated import measured_inputs, working_order
from hardware_profiles.schema.inputs.channels import ChannelSpec
from processing.series.arithmetic import parse_expression
from processing.series.blocks import Block
from processing.series.quality import NO_VALUE, Quality

_SUFFIX = "/calculated"  # No instrument's name has a slash.


def measured_sources(sources: Iterable[Source]) -> list[Source]:
    return [source for source in sources if not source.name.endswith(_SUFFIX)]


def with_calculated(specs: Mapping[str, ChannelSpec], sources: Iterable[Source]) -> list[Source]:
    """The measured sources, and then those of the formulas that can be worked out from them."""
    measured = measured_sources(sources)
    return [*measured, *_calculated_sources(specs, measured)]


def make_calculators(specs: Mapping[str, ChannelSpec], sources: Iterable[Source]) -> dict[str, "Calculator"]:
    found = _calculated_sources(specs, measured_sources(sources))
    return {source.name: Calculator(specs, source, inputs) for source, inputs in found.items()}


def _calculated_sources(specs: Mapping[str, ChannelSpec], measured: Sequence[Source]) -> dict[Source, list[Source]]:
    """Each with the sources that it draws on. The fastest of those is first, and gives it its times."""
    alike: dict[tuple[Source, ...], list[str]] = defaultdict(list)
    known = {channel for source in measured for channel in source.channels}
    for name in (name for name, spec in specs.items() if spec.operands and name not in known):
        if (needed := set(measured_inputs(specs, [name]))) <= known:
            inputs = (source for source in measured if not needed.isdisjoint(source.channels))
            alike[tuple(sorted(inputs, key=lambda source: source.interval))].append(name)
    return {
        Source(
            "/".join(source.name for source in inputs) + _SUFFIX,
            tuple(names),
            inputs[0].interval,
            lag=max(each.lag for each in inputs) + (inputs[-1].interval if len(inputs) > 1 else 0.0),
        ): list(inputs)
        for inputs, names in alike.items()
    }


class Formulas:
    """Gives these calculated channels from blocks that have their measured `inputs`, after thermometry."""

    def __init__(self, specs: Mapping[str, ChannelSpec], names: Sequence[str]) -> None:
        self.names, self.inputs = tuple(names), measured_inputs(specs, names)
        self._steps = [
            (name, parse_expression(specs[name].formula or ""), specs[name].held)
            for name in working_order(specs, names)
        ]

    def apply(self, block: Block) -> Block:
        block = select_channels(block, self.inputs)
        values, flags = (dict(zip(self.inputs, each.T, strict=True)) for each in (block.values, block.quality))
        units = dict(zip(self.inputs, block.units, strict=True))
        for name, expression, (unit, factor, _) in self._steps:
            # Flows that are summed into L/min must enter in L/min, though they are held in m³/s.
            operands = {each: values[each] / (factor if units[each] == unit else 1.0) for each in expression.names}
            values[name], units[name] = expression.evaluate(operands) * factor, unit
            inherited = reduce(np.bitwise_or, (flags[each] for each in expression.names))
            has_no_answer = np.isnan(values[name]) & (inherited & np.uint8(NO_VALUE) == 0)
            flags[name] = inherited | has_no_answer * np.uint8(Quality.OUT_OF_RANGE)
        columns = (np.column_stack([each[name] for name in self.names]) for each in (values, flags))
        return Block(block.source, self.names, tuple(units[name] for name in self.names), block.time, *columns)


class Calculator:
    """The formulas of one calculated source. Only its own rows wait for a slower instrument."""

    def __init__(self, specs: Mapping[str, ChannelSpec], source: Source, inputs: Sequence[Source]) -> None:
        self._name, self._formulas = source.name, Formulas(specs, source.channels)
        (self._host, self._own), *others = (
            (each, tuple(name for name in self._formulas.inputs if name in each.channels)) for each in inputs
        )
        self._aligner = Aligner(
            {each.name: ExtraChannels(names, each.interval + each.lag, is_slow=False) for each, names in others}
        )

    def push(self, readings: Block) -> Block | None:
        """Show it any measured source's readings. It gives the rows that they complete."""
        if readings.source == self._host.name:
            return self._calculate(self._aligner.push(select_channels(readings, self._own)))
        if readings.source not in self._aligner.extras:
            return None
        self._aligner.offer(readings)
        return self._calculate(self._aligner.release())

    def finish(self) -> Block | None:
        return self._calculate(self._aligner.finish())

    def take_over(self, earlier: "Calculator") -> bool:
        """Takes the rows that wait in that one, if they are the rows that this one needs."""
        if is_alike := (self._own, self._aligner.extras) == (earlier._own, earlier._aligner.extras):
            self._aligner = earlier._aligner
        return is_alike

    def _calculate(self, rows: Block | None) -> Block | None:
        if not rows:
            return None
        found = self._formulas.apply(rows)
        return Block(self._name, found.channels, found.units, found.time, found.values, found.quality)
