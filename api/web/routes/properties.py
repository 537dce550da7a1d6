"""The material measurements as calculations: readings in, a result out. They touch nothing on the bench."""

from typing import Annotated, Literal

from fastapi import APIRouter
from pydantic import BaseModel, ConfigDict, Field

from api.web.parameters import ServiceDep
from processing.errors import InputError
from processing.properties.emittance.emittance import EmittanceResult, compute_emittance
from processing.properties.emittance.fresnel import Reflection
from processing.properties.emittance.optics import OpticalConstants, Spectrum
from processing.properties.emittance.surfaces import surface_named
from processing.properties.flash import heat_capacity
from processing.properties.flash.shot import FlashFit, FlashResult, Pulse, Sample
from processing.properties.hotwire.rig import HotWireResult, Rig, Strand, Tolerances, Wire

router = APIRouter(tags=["materials"])

_MOST_POINTS = 10_000
_MOST_WAVELENGTHS = 5_000

Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Positive = Annotated[float, Field(ge=1e-12, le=1e12)]
NotNegative = Annotated[float, Field(ge=0, le=1e6)]
Share = Annotated[float, Field(ge=0, le=1)]
Degrees = Annotated[float, Field(ge=0, le=180)]
Celsius = Annotated[float, Field(gt=-273.15, le=10_000)]


class _StrictBody(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, use_attribute_docstrings=True)


class CurveRequest(_StrictBody):
    time_s: Annotated[list[Number], Field(max_length=_MOST_POINTS)]
    signal: Annotated[list[Number | None], Field(max_length=_MOST_POINTS)]
    """The rear face, in any unit that is linear in temperature; in K or °C to go with a flux."""
    thickness_m: Positive
    diameter_m: Positive | None = None
    start_s: Number = 0.0
    """When the pulse begins."""
    fit_start: bool = False
    drift: bool | None = None
    """Whether to fit a drifting baseline. By default, if the curve shows one."""

    def fit(self, pulse: Pulse) -> FlashFit:
        from processing.properties.flash.fit import fit_flash

        sample = Sample(self.thickness_m, self.diameter_m)
        signal = [float("nan") if value is None else value for value in self.signal]
        return fit_flash(
            self.time_s, signal, sample, pulse, start=self.start_s, fit_start=self.fit_start, drift=self.drift
        )


class ReferenceRequest(CurveRequest):
    density_kg_m3: Positive
    specific_heat_J_kg_K: Positive


class FlashRequest(CurveRequest):
    pulse_s: Positive
    """The whole pulse, with its ramps."""
    ramp_up_s: NotNegative = 0.0
    ramp_down_s: NotNegative = 0.0
    density_kg_m3: Positive | None = None
    """With either a flux or a reference, it gives specific heat and conductivity."""
    flux_W_m2: Positive | None = None
    reference: ReferenceRequest | None = None


class FibreRequest(_StrictBody):
    radius_m: Positive
    length_m: Positive
    conductivity_W_m_K: Positive


class WireRequest(FibreRequest):
    emissivity: Share
    junction_m: Positive | None = None
    """From either end. By default, half the length."""
    resistance_ohm: Positive | None = None
    """At 0 °C."""
    coefficient_per_K: Annotated[float, Field(ge=1e-9, lt=0.1)] | None = None
    heating: Literal["uniform", "local"] = "uniform"


class TolerancesRequest(_StrictBody):
    """Half-widths at 95%, as fractions where no unit is named."""

    rise_K: Annotated[float, Field(ge=0, le=100)] = Tolerances.rise
    power: Share = Tolerances.power
    ambient_K: Annotated[float, Field(ge=0, le=100)] = Tolerances.ambient
    wire_radius: Share = Tolerances.wire_radius
    wire_length: Share = Tolerances.wire_length
    wire_conductivity: Share = Tolerances.wire_conductivity
    wire_emissivity: Share = Tolerances.wire_emissivity
    junction: Share = Tolerances.junction
    fibre_radius: Share = Tolerances.fibre_radius
    fibre_length: Share = Tolerances.fibre_length
    fibre_conductivity: Share = Tolerances.fibre_conductivity


class HotWireRequest(_StrictBody):
    """Give either the power and the rise, or the current and the resistance."""

    ambient_degC: Celsius
    wire: WireRequest
    fibre: FibreRequest
    tolerances: TolerancesRequest = Field(default_factory=TolerancesRequest)
    power_W: Positive | None = None
    rise_K: Positive | None = None
    current_A: Positive | None = None
    resistance_ohm: Positive | None = None

    def rig(self) -> Rig:
        wire, fibre = self.wire, self.fibre
        return Rig(
            self.ambient_degC,
            Wire(
                wire.radius_m,
                wire.length_m,
                wire.conductivity_W_m_K,
                wire.emissivity,
                wire.junction_m / wire.length_m if wire.junction_m else 0.5,
                wire.resistance_ohm,
                wire.coefficient_per_K,
                wire.heating == "local",
            ),
            Strand(fibre.radius_m, fibre.length_m, fibre.conductivity_W_m_K),
            Tolerances(**{key.removesuffix("_K"): value for key, value in self.tolerances}),
        )


class ConstantsRequest(_StrictBody):
    wavelength_m: Annotated[list[Positive], Field(max_length=_MOST_WAVELENGTHS)]
    n: Annotated[list[NotNegative], Field(max_length=_MOST_WAVELENGTHS)]
    k: Annotated[list[NotNegative], Field(max_length=_MOST_WAVELENGTHS)]


class ArcShare(_StrictBody):
    rim_deg: Annotated[float, Field(ge=0, le=90)]
    weight: NotNegative


class EmittanceRequest(_StrictBody):
    """Give either n and k, or a table of constants with a wavelength or a temperature."""

    surface: Literal["flat", "v-groove", "circular-arc", "random"] = "flat"
    angle_deg: Degrees | None = None
    """A V's opening, what an arc lacks of a semicircle at each rim, or the peak of a random surface's rim angles."""
    spread_deg: Degrees | None = None
    mixture: Annotated[list[ArcShare], Field(max_length=32)] = []
    """A random surface's own density, in place of a peak and a spread."""
    direction_deg: Annotated[float, Field(gt=-90, lt=90)] = 0.0
    reflection: Annotated[Reflection, Field(strict=False)] = Reflection.EXACT
    n: NotNegative | None = None
    k: NotNegative | None = None
    constants: ConstantsRequest | None = None
    wavelength_m: Positive | None = None
    temperature_degC: Celsius | None = None

    def spectrum(self) -> Spectrum:
        match self.n, self.k, self.constants, self.wavelength_m, self.temperature_degC:
            case float(n), float(k), None, None, None:
                return Spectrum.single(n, k)
            case None, None, ConstantsRequest() as table, float(wavelength), None:
                return OpticalConstants(table.wavelength_m, table.n, table.k).at(wavelength)
            case None, None, ConstantsRequest() as table, None, float(temperature):
                return OpticalConstants(table.wavelength_m, table.n, table.k).emitting_at(temperature)
        raise InputError("Give either n and k, or constants with one of wavelength_m and temperature_degC.")


@router.post("/flash")
async def flash(service: ServiceDep, request: FlashRequest) -> FlashResult:
    """Diffusivity, and with a density also specific heat and conductivity, from a rear-face curve."""
    return await service.workers.exports.run(calculate_flash, request)


def calculate_flash(request: FlashRequest) -> FlashResult:
    density, flux, reference = request.density_kg_m3, request.flux_W_m2, request.reference
    if bool(flux) + bool(reference) != bool(density):
        raise InputError("For cp and k, give density_kg_m3 and one of flux_W_m2 and reference.")
    pulse = Pulse(request.pulse_s, request.ramp_up_s, request.ramp_down_s)
    fit = request.fit(pulse)
    if density and flux:
        return heat_capacity.with_flux(fit, density, flux)
    if density and reference:
        return heat_capacity.with_reference(
            fit, density, reference.fit(pulse), reference.density_kg_m3, reference.specific_heat_J_kg_K
        )
    return fit.result


@router.post("/hotwire")
async def hotwire(service: ServiceDep, request: HotWireRequest) -> HotWireResult:
    """A fibre's emissivity from the short hot wire, with its uncertainty budget."""
    return await service.workers.exports.run(calculate_hotwire, request)


def calculate_hotwire(request: HotWireRequest) -> HotWireResult:
    from processing.properties.hotwire.measure import measure_emissivity, power_and_rise

    rig = request.rig()
    match request.power_W, request.rise_K, request.current_A, request.resistance_ohm:
        case float(power), float(rise), None, None:
            return measure_emissivity(rig, power, rise)
        case None, None, float(current), float(resistance):
            return measure_emissivity(rig, *power_and_rise(rig, current, resistance))
    raise InputError("Give either power_W and rise_K, or current_A and resistance_ohm.")


@router.post("/emittance")
async def emittance(service: ServiceDep, request: EmittanceRequest) -> EmittanceResult:
    """The directional and hemispherical emittance of flat or rough metal."""
    return await service.workers.exports.run(calculate_emittance, request)


def calculate_emittance(request: EmittanceRequest) -> EmittanceResult:
    mixture = [(share.rim_deg, share.weight) for share in request.mixture]
    surface = surface_named(request.surface, request.angle_deg, request.spread_deg, mixture)
    return compute_emittance(surface, request.spectrum(), request.direction_deg, request.reflection)
