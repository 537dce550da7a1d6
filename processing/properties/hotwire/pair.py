"""Both wires of a live rig: the trim that balances their junctions, and the result from the two."""

import math
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from processing.errors import InputError
from processing.properties.hotwire import model
from processing.properties.hotwire.measure import check_reading, emissivity_for, measure_emissivity
from processing.properties.hotwire.rig import Contribution, HotWireResult, Rig, WireReading

_MOST_AMBIENT_ERROR = 3.0  # K


def rigs_at_true_ambient(rigs: Sequence[Rig], hot: Sequence[WireReading], cool: Sequence[WireReading]) -> list[Rig]:
    """Each wire's rig, with the ambient that the wire would read at no power.

    A hundredth of a kelvin between the stated ambient and the wire's calibration would cost a percent of emissivity.
    The rise is nearly proportional to the power, so two powers give the ambient; the model supplies the "nearly".
    """
    found = []
    for rig, high, low in zip(rigs, hot, cool, strict=True):
        warm, mild = rig.wire.mean_degC(high.resistance), rig.wire.mean_degC(low.resistance)
        ratio, stated = low.power / high.power, rig.ambient_degC
        for _ in range(3):
            ambient = (mild - ratio * warm) / (1 - ratio)
            if abs(ambient - stated) > _MOST_AMBIENT_ERROR + 0.02 * abs(warm - mild):
                raise InputError(
                    f"Unheated, a wire reads {ambient:.2f} °C, and the ambient is given as {stated:g} °C. "
                    "Check the ambient, the wire's R₀ and β, and that it is wired with four leads."
                )
            rig = replace(rig, ambient_degC=ambient)
            check_reading(high.power, warm - ambient)
            emissivity = emissivity_for(rig, high.power, warm - ambient) or 0.5
            small, large = (model.steady_state(rig, reading.power, emissivity).mean_rise for reading in (low, high))
            ratio = small / large
        found.append(rig)
    return found


def imbalance(rigs: Sequence[Rig], readings: Sequence[WireReading]) -> float:
    """By how many kelvin the two junctions differ."""
    first, second = (_state(rig, reading).junction_rise for rig, reading in zip(rigs, readings, strict=True))
    return abs(first - second)


def trim(rigs: Sequence[Rig], readings: Sequence[WireReading]) -> list[float]:
    """The factor for each current that balances the junctions. Neither is above one, so no current ever rises.

    Whatever crosses the fibre leaves one wire and enters the other, so the mean of the two heats is what it radiates.
    """
    states = [_state(rig, reading) for rig, reading in zip(rigs, readings, strict=True)]
    junction = fmean(state.junction_rise for state in states)
    if junction <= 0:
        raise InputError("The wires hardly warm. Check the vacuum, and the wires' radius, length and conductivity.")
    heat = fmean(state.heat for state in states)
    factors = [
        model.current_to_hold(rig, reading.power, _rise(rig, reading), junction, heat)
        for rig, reading in zip(rigs, readings, strict=True)
    ]
    return [factor / max(factors) for factor in factors]


def measure_pair(rigs: Sequence[Rig], readings: Sequence[WireReading]) -> HotWireResult:
    """The mean of the two wires' results, in which heat that still crosses the fibre cancels."""
    first, second = (
        measure_emissivity(rig, reading.power, _rise(rig, reading)) for rig, reading in zip(rigs, readings, strict=True)
    )
    means = {
        key: None if None in (pair := (getattr(first, key), getattr(second, key))) else fmean(pair)
        for key in vars(first).keys() - {"budget", "notes", "uncertainty"}
    }
    between = Contribution("difference between the wires", 0.0, "", (first.emissivity - second.emissivity) / 2)
    budget = sorted((*first.budget, between), key=lambda line: -abs(line.emissivity_change))
    return replace(
        first,
        **means,  # type: ignore[arg-type]
        uncertainty=math.hypot(first.uncertainty, between.emissivity_change),
        budget=tuple(budget),
        notes=tuple(dict.fromkeys(first.notes + second.notes)),
    )


def _rise(rig: Rig, reading: WireReading) -> float:
    return rig.wire.mean_degC(reading.resistance) - rig.ambient_degC


def _state(rig: Rig, reading: WireReading) -> model.WireSolution:
    check_reading(reading.power, _rise(rig, reading))
    return model.wire_state(rig, reading.power, _rise(rig, reading))
