"""Channels that have a `formula`: what they are worked out from, and in which order."""

from collections.abc import Iterable, Mapping
from graphlib import TopologicalSorter

from hardware_profiles.schema.inputs.channels import ChannelSpec


def measured_inputs(channels: Mapping[str, ChannelSpec], names: Iterable[str]) -> list[str]:
    """The channels themselves, but in place of each calculated one, the measured ones behind it."""
    return [name for name in reached_channels(channels, names) if not _operands(channels, name)]


def working_order(channels: Mapping[str, ChannelSpec], names: Iterable[str]) -> list[str]:
    """The calculated channels among and behind these, each after those that it uses. For a checked bench."""
    graph = {name: _operands(channels, name) for name in reached_channels(channels, names)}
    return [name for name in TopologicalSorter(graph).static_order() if graph[name]]


def _operands(channels: Mapping[str, ChannelSpec], name: str) -> tuple[str, ...]:
    return channels[name].operands if name in channels else ()


def reached_channels(channels: Mapping[str, ChannelSpec], names: Iterable[str]) -> dict[str, str | None]:
    """These channels and all that their formulas lead to, each with the one that led to it."""
    reached: dict[str, str | None] = dict.fromkeys(names)
    queue = list(reached)
    for name in queue:
        fresh = [operand for operand in _operands(channels, name) if operand not in reached]
        reached |= dict.fromkeys(fresh, name)
        queue += fresh
    return reached
