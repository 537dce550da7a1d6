"""A material: a built-in name, constant properties, or a table against temperature."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Annotated, Any

from pydantic import BeforeValidator

from hardware_profiles.quantities import ABOVE_ZERO, Conductivity, Density, SpecificHeat, Temperature, written_in
from hardware_profiles.schema.section import Buildable, Section
from processing.errors import InputError, suggest
from processing.material import Material, Melting

_FOLDER = files("hardware_profiles") / "materials"
_OTHER_NAMES = {
    "cu": "copper",
    "ofhc": "copper",
    "ofhccopper": "copper",
    "w": "tungsten",
    "mo": "molybdenum",
    "fe": "iron",
    "al": "aluminium",
    "aluminum": "aluminium",
    "pt": "platinum",
    "al2o3": "alumina",
    "r6510": "graphite",
    **{form.format(n): f"stainless-{n}" for n in (304, 316) for form in ("{}", "ss{}", "{}ss", "sus{}", "{}stainless")},
}


class MeltingSpec(Section):
    temperature: Temperature
    latent_heat: Annotated[float, ABOVE_ZERO, written_in("J/kg", "205 kJ/kg")]


class MaterialSpec(Buildable):
    source: str = ""
    """Where the values come from."""
    density: Density
    conductivity: Conductivity | None = None
    specific_heat: SpecificHeat | None = None
    temperature_degC: tuple[float, ...] | None = None
    conductivity_W_m_K: tuple[float, ...] | None = None
    """One value for each of `temperature_degC`, in place of `conductivity`."""
    specific_heat_J_kg_K: tuple[float, ...] | None = None
    """One value for each of `temperature_degC`, in place of `specific_heat`."""
    melting: MeltingSpec | None = None
    """Used in simulations, and not by the estimators."""

    def build(self) -> Material:
        return Material(
            self.density,
            self.temperature_degC or (20.0,),
            self._column("conductivity", "conductivity_W_m_K"),
            self._column("specific_heat", "specific_heat_J_kg_K"),
            Melting(self.melting.temperature, self.melting.latent_heat) if self.melting else None,
        )

    def _column(self, constant_key: str, table_key: str) -> tuple[float, ...]:
        constant, table = getattr(self, constant_key), getattr(self, table_key)
        if (constant is None) == (table is None):
            raise InputError(f"Give either {constant_key}, or {table_key} as a list beside temperature_degC.")
        if table is None:
            return (constant,) * len(self.temperature_degC or (20.0,))
        if len(table) != len(self.temperature_degC or ()):
            raise InputError(f"{table_key} has {len(table)} values. Give temperature_degC with as many.")
        return tuple(table)


def material_names() -> list[str]:
    return sorted(file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml"))


def builtin_material(name: str) -> MaterialSpec:
    """By its name, in any letter case and spacing, or by another usual one."""
    files_by_key = {_key(known): known for known in material_names()} | _OTHER_NAMES
    if _key(name) not in files_by_key:
        raise InputError(
            f'There is no built-in material "{name}". {suggest(name, material_names())} '
            "Or give a table with its density, conductivity and specific_heat."
        )
    return _read(files_by_key[_key(name)])


def _key(name: str) -> str:
    return re.sub(r"[\s_-]|steel|aisi", "", name.casefold())


@cache
def _read(name: str) -> MaterialSpec:
    return MaterialSpec.model_validate(tomllib.loads((_FOLDER / f"{name}.toml").read_text("utf-8")))


def _look_up(material: Any) -> Any:
    return builtin_material(material) if isinstance(material, str) else material


NamedOrTable = Annotated[MaterialSpec, BeforeValidator(_look_up, json_schema_input_type=str | MaterialSpec)]
