"""One driver for each way of getting readings. Profiles supply everything that is particular to a model."""

from importlib import import_module
from typing import Any

from daq.instruments.drivers.base import SupervisedDriver
from hardware_profiles.profiles.schema import DRIVER_ENTRY_POINTS, DRIVERS
from processing.errors import InputError


def find_driver(name: str) -> type[SupervisedDriver[Any]]:
    """A built-in driver, or one that another package registers."""
    if name in DRIVERS:
        found = getattr(import_module(f"{__name__}.{name}"), f"{name.title()}Driver")
    else:
        found = load_entry_point(DRIVER_ENTRY_POINTS, name)
    if not (isinstance(found, type) and issubclass(found, SupervisedDriver)):
        raise InputError(f'"{name}" is not registered under {DRIVER_ENTRY_POINTS} as a subclass of Driver.')
    return found


def load_entry_point(group: str, name: str) -> object:
    """None if no package registers the name."""
    from importlib.metadata import entry_points

    for entry in entry_points(group=group, name=name):
        try:
            return entry.load()
        except Exception as error:
            raise InputError(f'"{name}" cannot be loaded from {entry.value}: {error}. Check that package.') from None
    return None
