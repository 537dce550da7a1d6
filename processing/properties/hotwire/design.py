"""The paper's design studies: how well a rig tells emissivity as one of its sizes changes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from processing.errors import InputError, NotFoundError
from processing.properties.hotwire import model
from processing.properties.hotwire.measure import check_reading, emissivity_slope
from processing.properties.hotwire.rig import Rig

# Each study's unit, and its values by default as multiples of the rig's own.
STUDIES = {
    "wire-length": ("m", (0.5, 1.0, 1.5, 2.0, 3.0)),
    "fibre-conductivity": ("W/m/K", (0.02, 0.1, 0.2, 1.0, 2.0)),
    "fibre-radius": ("m", (0.2, 0.5, 1.0, 2.0, 4.0)),
    "fibre-length": ("m", (0.1, 0.2, 0.4, 0.6, 1.0, 2.0)),
}
EMISSIVITIES = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0)


@dataclass(frozen=True)
class DesignCurve:
    """One rig at the power that gives the chosen rise with the least emissive fibre."""

    value: float  # of the size that is varied
    unit: str
    power_W: float
    emissivity: tuple[float, ...]
    rise_K: tuple[float, ...]
    closed_form_rise_K: tuple[float, ...]
    worst_error_fraction: float  # in the emissivity, from the rise's tolerance alone

    @property
    def label(self) -> str:
        if self.unit != "m":
            return f"{self.value:g} {self.unit}"
        return f"{self.value * 1e3:g} mm" if self.value >= 1e-3 else f"{self.value * 1e6:g} µm"


def sweep_design(rig: Rig, study: str, values: Sequence[float] = (), rise: float = 10.0) -> list[DesignCurve]:
    """The rise against the fibre's emissivity, for each of several values, in SI, of one size of the rig."""
    unit, multiples = study_plan(study)
    part, key = study.split("-")
    strand = getattr(rig, part)
    return [
        _curve(replace(rig, **{part: replace(strand, **{key: value})}), value, unit, rise)
        for value in values or [float(f"{getattr(strand, key) * multiple:.12g}") for multiple in multiples]
    ]


def study_plan(study: str) -> tuple[str, tuple[float, ...]]:
    NotFoundError.check("design study", study, STUDIES)
    return STUDIES[study]


def power_for(rig: Rig, rise: float, emissivity: float) -> float:
    """The power in each wire (W) that gives it this mean rise (K)."""
    power = 12 * rise * rig.wire.conductivity * rig.wire.section / rig.wire.length  # with no loss but to the ends
    check_reading(power, rise)
    for _ in range(100):
        shortfall = rise / model.steady_state(rig, power, emissivity).mean_rise
        power *= shortfall
        if abs(shortfall - 1) < 1e-8:
            return power
    raise InputError(f"No power gives this rig a rise of {rise:g} K. Choose a smaller rise.")


def _curve(rig: Rig, value: float, unit: str, rise: float) -> DesignCurve:
    power = power_for(rig, rise, EMISSIVITIES[0])
    exact, closed = (
        tuple(model.steady_state(rig, power, emissivity, solver).mean_rise for emissivity in EMISSIVITIES)
        for solver in (model.nonlinear, model.closed_form)
    )
    flattest = min(-emissivity_slope(rig, power, emissivity) * emissivity for emissivity in EMISSIVITIES)
    return DesignCurve(value, unit, power, EMISSIVITIES, exact, closed, rig.tolerances.rise / flattest)
