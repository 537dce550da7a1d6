"""Reads the YAML files of refractiveindex.info."""

from pathlib import Path

import numpy as np
import yaml

from hardware_profiles.toml_files import read_text
from processing.arrays import Floats
from processing.errors import InputError
from processing.properties.emittance.optics import OpticalConstants


def read_optical_constants(path: str | Path) -> OpticalConstants:
    """From a "tabulated nk" entry, or from a "tabulated n" and a "tabulated k" where they overlap."""
    text = read_text(Path(path))
    try:
        tables = _tables(text)
        if set(tables) != {"n", "k"}:
            raise InputError(
                'It has no table of both n and k. Use a refractiveindex.info file whose DATA is "tabulated nk".'
            )
        low, high = max(table[0, 0] for table in tables.values()), min(table[-1, 0] for table in tables.values())
        microns = np.union1d(tables["n"][:, 0], tables["k"][:, 0])
        microns = microns[(microns >= low) & (microns <= high)]
        return OpticalConstants(microns * 1e-6, *(np.interp(microns, *tables[key].T) for key in "nk"))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _tables(text: str) -> dict[str, Floats]:
    try:
        # The base loader builds only text, lists and tables.
        document = yaml.load(text, yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f" at line {mark.line + 1}" if mark else ""
        raise InputError(f"It is not valid YAML{place}. Use the file as refractiveindex.info gives it.") from None
    entries = document.get("DATA") if isinstance(document, dict) else None
    tables: dict[str, Floats] = {}
    for entry in entries if isinstance(entries, list) else []:
        if isinstance(entry, dict) and entry.get("type") in ("tabulated nk", "tabulated n", "tabulated k"):
            columns = entry["type"].removeprefix("tabulated ")
            rows = _rows(entry.get("data"), columns)
            tables |= {key: rows[:, [0, index]] for index, key in enumerate(columns, 1)}
    return tables


def _rows(text: object, columns: str) -> Floats:
    rows = []
    for line in filter(str.strip, text.splitlines() if isinstance(text, str) else []):
        try:
            row = [float(word) for word in line.split()]
        except ValueError:
            row = []
        if len(row) != 1 + len(columns) or not np.isfinite(row).all():
            raise InputError(f'The row "{line.strip()[:60]}" is not a wavelength in µm and {" and ".join(columns)}.')
        rows.append(row)
    if not rows:
        raise InputError("Its table has no rows.")
    return np.array(sorted(rows))
