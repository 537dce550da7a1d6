"""Channels that have a `formula`: what they are worked out from, and their mistakes."""

from collections.abc import Iterable, Iterator, Mapping
from graphlib import TopologicalSorter
from typing import TYPE_CHECKING

from hardware_profiles.schema.section import Problem

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench
    from hardware_profiles.schema.inputs.channels import ChannelSpec

_ONLY_FOR_READINGS = ("instrument", "input", "sensor", "cold_junction", "scale", "bridge")


def measured_inputs(channels: Mapping[str, "ChannelSpec"], names: Iterable[str]) -> list[str]:
    """The channels themselves, but in place of each calculated one, the measured ones behind it."""
    return [name for name in _reached(channels, names) if not _operands(channels, name)]


def working_order(channels: Mapping[str, "ChannelSpec"], names: Iterable[str]) -> list[str]:
    """The calculated channels among and behind these, each after those that it uses. For a checked bench."""
    graph = {name: _operands(channels, name) for name in _reached(channels, names)}
    return [name for name in TopologicalSorter(graph).static_order() if graph[name]]


def formula_problems(spec: "ChannelSpec", bench: "Bench") -> Iterator[Problem]:
    for key in _ONLY_FOR_READINGS:
        if getattr(spec, key) is not None:
            yield Problem(key, "A channel that has a formula is calculated, and not read. Remove one of the two.")
    if spec.unit is not None and spec.held[0] == "degC" and spec.held[1:] != (1, 0):
        yield Problem("unit", 'Formulas work in °C. Write unit = "degC", also for a difference of temperatures.')
    for operand in spec.operands:
        yield from bench.channel_problems("formula", operand)
    reached = _reached(bench.channels, spec.operands)
    if own := next((name for name in reached if bench.channels.get(name) is spec), None):
        circle = [own]
        while user := reached[circle[-1]]:
            circle.append(user)
        path = " uses ".join(f'"{name}"' for name in [own, *reversed(circle)])
        yield Problem("formula", f"It goes in a circle: {path}. Take one of them out of its formula.")


def formula_warnings(spec: "ChannelSpec", bench: "Bench") -> Iterator[Problem]:
    if spec.unit is None:
        yield Problem("unit", 'The result is taken as °C. State its unit, or unit = "" for a plain number.')
    unlisted = [name for name in spec.operands if name not in bench.channels]
    if unlisted and any(other.formula is None for other in bench.channels.values()):
        names = ", ".join(f'"{name}"' for name in unlisted)
        yield Problem("formula", f"There is no {names} under [channels], so the log must have such a column.")


def _operands(channels: Mapping[str, "ChannelSpec"], name: str) -> tuple[str, ...]:
    return channels[name].operands if name in channels else ()


def _reached(channels: Mapping[str, "ChannelSpec"], names: Iterable[str]) -> dict[str, str | None]:
    """These channels and all that their formulas lead to, each with the one that led to it."""
    reached: dict[str, str | None] = dict.fromkeys(names)
    queue = list(reached)
    for name in queue:
        fresh = [operand for operand in _operands(channels, name) if operand not in reached]
        reached |= dict.fromkeys(fresh, name)
        queue += fresh
    return reached
