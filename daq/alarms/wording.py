"""An alarm's rule, and what happened, in an operator's words."""

from collections.abc import Sequence

from hardware_profiles.schema.outputs.alarms import AlarmSpec

_OF_A_TILE = {"W/m^2": "heat flux", "degC": "surface temperature", "J/m^2": "shot energy"}
_SYMBOLS = {"degC": "°C", "W/m^2": "W/m²", "J/m^2": "J/m²", "m^3/s": "m³/s", "ohm": "Ω"}
_MOST_NAMED = 4


def condition(spec: AlarmSpec, sources: Sequence[str]) -> str:
    more = len(sources) - _MOST_NAMED
    who = ", ".join(sources[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
    if spec.stale:
        return f"{who}: no valid value for {spec.stale:g} s"
    levels = [("above", spec.above), ("below", spec.below)]
    limits = " or ".join(f"{side} {_quantity(level.value, spec.unit)}" for side, level in levels if level)
    what = "sensor fault" if spec.fault else f"{'reading' if spec.channel else _OF_A_TILE[spec.unit or '']} {limits}"
    return f"{who}: {what}" + (f" for {spec.delay:g} s" if spec.delay else "")


def message(spec: AlarmSpec, sources: Sequence[str], worst: float | None) -> str:
    reached = "" if worst is None else f", at {_quantity(worst, spec.unit)}"
    return f"{condition(spec, sources)}{reached}. {spec.message}".strip()


def _quantity(value: float, unit: str | None) -> str:
    prefixes = [(1e9, "G"), (1e6, "M"), (1e3, "k")] if unit in ("W/m^2", "J/m^2", "W", "Pa", "ohm") else []
    scale, prefix = next(((scale, prefix) for scale, prefix in prefixes if abs(value) >= scale), (1.0, ""))
    return f"{value / scale:.4g} {prefix}{_SYMBOLS.get(unit or '', unit or '')}".strip()
