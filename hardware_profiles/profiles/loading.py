"""Reads and checks a profile."""

from functools import cache
from pathlib import Path

from hardware_profiles.profiles.checks import profile_mistakes
from hardware_profiles.profiles.schema import BUILT_IN, Profile, built_in_names
from hardware_profiles.toml_files import load_table
from processing.errors import InputError, suggest


def load_profile(profile: str | Path) -> Profile:
    """A built-in profile by its name, or a user's by its path."""
    if isinstance(profile, str):
        return _built_in(profile)
    loaded = load_table(Profile, profile)
    if mistake := next(profile_mistakes(loaded), None):
        raise InputError(f"{profile}: {mistake}")
    return loaded


@cache
def _built_in(name: str) -> Profile:
    if name not in built_in_names():
        raise InputError(
            f'There is no profile "{name}". {suggest(name, built_in_names())} '
            "`heatload profiles` lists them; the path of your own ends in .toml."
        )
    return load_profile(BUILT_IN / f"{name}.toml")
