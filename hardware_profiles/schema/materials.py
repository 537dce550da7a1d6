"""A material: a built-in name, constant properties, or a table against temperature."""

import re
import tomllib
from functools import cache
from importlib.resources import files
from typing import Annotated, Any

from pydantic import BeforeValidator

from hardware_profiles.quantities import ABOVE_ZERO, Conductivity, Density, SpecificHeat, Temperature, written_in
from hardware_profiles.section import Buildable, Section
from processing.bodies.material import NOMINAL_DENSITY, Material, Melting
from processing.errors import InputError, suggest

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
# Each property's key as a constant, and as a table.
_CONDUCTIVITY = "conductivity", "conductivity_W_m_K"
_SPECIFIC_HEAT = "specific_heat", "specific_heat_J_kg_K"
_DIFFUSIVITY = "diffusivity", "diffusivity_m2_s"


class MeltingSpec(Section):
    temperature: Temperature
    """The melting point."""
    latent_heat: Annotated[float, ABOVE_ZERO, written_in("J/kg", "205 kJ/kg")]
    """The heat of fusion."""


class MaterialSpec(Buildable):
    source: str = ""
    """Where the values come from."""
    density: Density | None = None
    """It may be left out where the conductivity and the diffusivity are given."""
    conductivity: Conductivity | None = None
    """A constant thermal conductivity."""
    specific_heat: SpecificHeat | None = None
    """A constant specific heat."""
    diffusivity: Annotated[float, ABOVE_ZERO, written_in("m^2/s", "62 mm^2/s")] | None = None
    """In place of the conductivity or of the specific heat."""
    temperature_degC: tuple[float, ...] | None = None
    """The temperatures at which the lists below give their values."""
    conductivity_W_m_K: tuple[float, ...] | None = None
    """One value for each of `temperature_degC`, in place of `conductivity`."""
    specific_heat_J_kg_K: tuple[float, ...] | None = None
    """One value for each of `temperature_degC`, in place of `specific_heat`."""
    diffusivity_m2_s: tuple[Annotated[float, ABOVE_ZERO], ...] | None = None
    """One value for each of `temperature_degC`, in place of `diffusivity`."""
    melting: MeltingSpec | None = None
    """Used in simulations, and not by the estimators."""

    def build(self) -> Material:
        melting = Melting(self.melting.temperature, self.melting.latent_heat) if self.melting else None
        density, conductivity, specific_heat = self._properties()
        return Material(density, self.temperature_degC or (20.0,), conductivity, specific_heat, melting)

    def _properties(self) -> tuple[float, tuple[float, ...], tuple[float, ...]]:
        has_conductivity, has_specific_heat, has_diffusivity = (
            any(getattr(self, key) is not None for key in keys)
            for keys in (_CONDUCTIVITY, _SPECIFIC_HEAT, _DIFFUSIVITY)
        )
        if has_diffusivity and has_conductivity == has_specific_heat:
            raise InputError("Beside a diffusivity, give either the conductivity, or the density and specific heat.")
        if self.density is None and (self.melting or not (has_diffusivity and has_conductivity)):
            raise InputError('The density is missing. Give it, such as density = "8960 kg/m^3".')
        density = self.density or NOMINAL_DENSITY
        if not has_diffusivity:
            return density, self._column(*_CONDUCTIVITY), self._column(*_SPECIFIC_HEAT)
        given = self._column(*(_CONDUCTIVITY if has_conductivity else _SPECIFIC_HEAT))
        pairs = zip(given, self._column(*_DIFFUSIVITY), strict=True)
        if has_conductivity:
            return density, given, tuple(k / (density * diffusivity) for k, diffusivity in pairs)
        return density, tuple(cp * density * diffusivity for cp, diffusivity in pairs), given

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
