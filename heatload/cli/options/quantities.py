"""Options that are written with a unit."""

from processing.errors import InputError


def quantity(option: str, text: str, unit: str, example: str) -> float:
    """An option's value, written with its unit, as a number of `unit`."""
    from hardware_profiles.quantities import parse

    try:
        return parse(text, unit, example)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def seconds(option: str, text: str | None) -> float | None:
    return None if text is None else quantity(option, text, "s", "18 ms")
