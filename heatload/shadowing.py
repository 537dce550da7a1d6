"""Notices a user's own `processing.py` or `api.py`, which Python would import in place of our package of that name.

Nothing here imports those packages, so the user's file is never run.
"""

import re
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("processing", "hardware_profiles", "daq", "api")  # Each needs those before it.

# The last of them that a module of the public API needs, where that is not daq.
_NEEDS = {"thermometry": "processing", "modelling": "hardware_profiles", "client": "api"}


def shadowed_packages() -> dict[str, Path]:
    """For each of our packages that something else hides, that file or folder."""
    places = {name: _place_of(name) for name in PACKAGES}
    return {name: place for name, place in places.items() if place and not _is_ours(place)}


def warn_if_shadowed() -> None:
    """Only a warning, since a program may have no need of the package that is hidden."""
    # pytest imports heatload for its plugin even in projects that never use it, and may treat warnings as errors.
    if "pytest" not in sys.modules and (shadowed := shadowed_packages()):
        warnings.warn(_advice(shadowed), RuntimeWarning, stacklevel=3)


def require_packages(up_to: str) -> None:
    """Raises ImportError if this package is hidden, or one that it needs."""
    needed = PACKAGES[: PACKAGES.index(up_to) + 1]
    if shadowed := {name: place for name, place in shadowed_packages().items() if name in needed}:
        raise ImportError(_advice(shadowed))


def require_packages_for(export: str) -> None:
    """The same, for a name that `heatload` exports."""
    stub = Path(__file__).with_name("__init__.pyi").read_text("utf-8")
    for module, names in re.findall(r"from \.(\w+) import (\([^)]*|.*)", stub):
        if export in re.findall(r"\w+", names):
            require_packages(_NEEDS.get(module, "daq"))


def prefer_own_packages() -> None:
    """For the command line, which needs none of the user's code: the folders that hide ours are searched last."""
    last: set[Path] = set()
    # One folder may have stood before another that hides a package too.
    while folders := {place.parent.resolve() for place in shadowed_packages().values()} - last:
        last |= folders
        sys.path.sort(key=lambda entry: Path(entry).resolve() in last)


def _is_ours(place: Path) -> bool:
    """It stands beside `heatload`, or is a link to one that does, as someone may make to reach the example benches."""
    return place.is_dir() and any(
        (each.parent / "heatload/__init__.pyi").is_file() for each in (place, place.resolve())
    )


def _place_of(name: str) -> Path | None:
    """What `import name` would give. A plain folder, such as one of data, never wins over a package."""
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        origin = spec.origin if (spec := find_spec(name)) else None
    if not isinstance(origin, str):
        return None
    return Path(origin).parent if Path(origin).stem == "__init__" else Path(origin)


def _advice(shadowed: dict[str, Path]) -> str:
    lines = [
        f'Rename {place}, for example to my_{place.name}. Python finds it before heatload\'s own package "{name}".'
        for name, place in shadowed.items()
    ]
    return "\n".join([*lines, "If that is not your own code, install heatload in a virtual environment of its own."])
