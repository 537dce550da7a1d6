import numpy as np
import pytest
from scipy.integrate import quad

from processing.errors import InputError
from processing.properties.emittance.emittance import compute_emittance, directional_emittance, hemispherical_emittance
from processing.properties.emittance.fresnel import Reflection, flat_emittance
from processing.properties.emittance.optics import OpticalConstants, Spectrum
from processing.properties.emittance.surfaces import ArcGrooves, Flat, VGroove, surface_named

METAL = Spectrum.single(3.0, 4.0)


@pytest.mark.parametrize(("law", "expected"), [("first", 0.27483), ("second", 0.21652), ("exact", 0.21667)])
def test_flat_check_values(law, expected):
    assert directional_emittance(Flat(), Spectrum.single(15, 15), 75, law) == pytest.approx(expected, abs=5e-6)


@pytest.mark.parametrize(
    ("n", "opening", "direction", "first", "second"),
    [
        (90, 30, 15, 0.11682, 0.11516),
        (90, 30, 30, 0.08851, 0.08746),
        (90, 30, 45, 0.06564, 0.06489),
        (90, 45, 0, 0.10667, 0.10462),
        (90, 45, 15, 0.09692, 0.09379),
        (90, 60, 0, 0.07579, 0.07455),
        (90, 180, 75, 0.04581, 0.04399),
        (70, 45, 0, 0.13553, 0.13227),
        (70, 60, 15, 0.08776, 0.08538),
        (50, 45, 15, 0.16926, 0.15998),
        (50, 60, 0, 0.13360, 0.12983),
        (50, 90, 0, 0.08305, 0.08114),
    ],
)
def test_v_groove_check_values(n, opening, direction, first, second):
    found = [
        directional_emittance(VGroove(opening), Spectrum.single(n, n), direction, law) for law in ("first", "second")
    ]
    assert found == pytest.approx([first, second], abs=1e-4)


@pytest.mark.parametrize(
    ("rim", "expected"), [(0, [0.0953, 0.0605, 0.0516]), (30, [0.0510, 0.0611, 0.0404]), (60, [0.0393, 0.0404, 0.0695])]
)
def test_arc_check_values(rim, expected):
    found = [directional_emittance(ArcGrooves([rim]), Spectrum.single(50, 50), each, "second") for each in (0, 30, 60)]
    assert found == pytest.approx(expected, abs=5e-5)


def bounce(surface, directions, entries):
    """Follows rays in three dimensions, one reflection at a time, into a groove that opens from x = -1 to 1."""
    place = np.column_stack([entries, np.zeros((len(entries), 2))])
    heading, left = directions.copy(), np.ones(len(entries))
    inside = np.ones(len(entries), bool)
    while inside.any():
        if isinstance(surface, VGroove):
            half = np.radians(surface.opening_deg / 2)
            normals = np.array([[np.cos(half), np.sin(half), 0], [-np.cos(half), np.sin(half), 0]])
            closing = -heading @ normals.T
            steps = np.where(closing > 1e-12, (place @ normals.T + np.cos(half)) / np.maximum(closing, 1e-12), 1e9)
            step, normal = steps.min(axis=1), normals[steps.argmin(axis=1)]
        else:
            rim = np.radians(surface.rims_deg[0])
            offset, across = (place - [0, np.tan(rim), 0]) * [1, 1, 0], heading * [1, 1, 0]
            a, b, c = (across**2).sum(1), (offset * across).sum(1), (offset**2).sum(1) - 1 / np.cos(rim) ** 2
            step = (np.sqrt(np.maximum(b**2 - a * c, 0)) - b) / a
            normal = -(offset + step[:, None] * across) * np.cos(rim)
        inside &= (place[:, 1] + step * heading[:, 1] < 0) & (left > 1e-6)
        cosine = -(heading * normal).sum(1)[inside]
        left[inside] *= 1 - flat_emittance(cosine, 3.0, 4.0, Reflection.EXACT)
        place[inside] += (step[:, None] * heading)[inside]
        heading[inside] += 2 * cosine[:, None] * normal[inside]
    return 1 - left.mean()


@pytest.mark.parametrize("surface", [VGroove(17), VGroove(100), VGroove(150), ArcGrooves([0]), ArcGrooves([40])])
def test_agrees_with_plain_ray_tracing(surface):
    entries = (np.arange(4000) + 0.5) / 2000 - 1
    for direction in (0, -20, 55, 85):
        heading = np.tile([np.sin(np.radians(direction)), -np.cos(np.radians(direction)), 0], (len(entries), 1))
        expected = bounce(surface, heading, entries)
        assert directional_emittance(surface, METAL, direction) == pytest.approx(expected, rel=1e-3)

    square, turn, entry = np.random.default_rng(0).random((3, 40_000))
    sine, azimuth = np.sqrt(square), 2 * np.pi * turn
    diffuse = np.column_stack([sine * np.cos(azimuth), -np.sqrt(1 - square), sine * np.sin(azimuth)])
    assert hemispherical_emittance(surface, METAL) == pytest.approx(bounce(surface, diffuse, 2 * entry - 1), rel=5e-3)


@pytest.mark.parametrize("surface", [Flat(), VGroove(180), ArcGrooves([90])])
@pytest.mark.parametrize(("n", "k"), [(1.5, 0), (3, 4), (90, 90)])
def test_flat_hemispherical(surface, n, k):
    expected = quad(lambda c: 2 * c * float(flat_emittance(np.array(c), n, k, Reflection.EXACT)), 0, 1, points=[0.01])[
        0
    ]
    assert hemispherical_emittance(surface, Spectrum.single(n, k)) == pytest.approx(expected, rel=1e-3)


def test_glass_absorbs_what_the_textbooks_say():
    result = compute_emittance(Flat(), Spectrum.single(1.5, 0))
    assert (result.emittance, result.hemispherical_emittance) == pytest.approx((0.96, 0.9082), abs=1e-4)


def test_a_random_surface_is_its_mixture():
    deep, shallow = (directional_emittance(ArcGrooves([rim]), METAL, 20) for rim in (10, 60))
    mixed = surface_named("random", None, None, [(10.0, 1.0), (60.0, 3.0)])
    assert directional_emittance(mixed, METAL, 20) == pytest.approx((deep + 3 * shallow) / 4, rel=1e-4)
    assert directional_emittance(ArcGrooves.around(10, 0.01), METAL, 20) == pytest.approx(deep, rel=1e-3)
    wide = ArcGrooves.around(45, 10)
    assert np.sqrt(np.cov(wide.rims_deg, aweights=wide.weights, ddof=0)) == pytest.approx(10, rel=0.01)


@pytest.mark.parametrize("kelvin", [300, 1200])
def test_total_emittance_of_a_hagen_rubens_metal(kelvin):
    """With n = k = √(30·λ/ρ) the total normal emittance is 5.76·√(ρT), for ρ in Ω·m, while n is large."""
    resistivity, wavelength = 1e-10, np.geomspace(1e-7, 1e-2, 400)
    index = np.sqrt(29.979 * wavelength / resistivity)
    spectrum = OpticalConstants(wavelength, index, index).emitting_at(kelvin - 273.15)
    assert directional_emittance(Flat(), spectrum, 0) == pytest.approx(5.76 * np.sqrt(resistivity * kelvin), rel=5e-3)


def test_a_table_must_cover_the_emission():
    table = OpticalConstants([1e-6, 20e-6], [3, 30], [4, 50])
    # 73.8% of a black body's emission lies below λT = 6000 µm·K, and 91.4% below 10,000.
    with pytest.raises(InputError, match="covers only 74%"):
        table.emitting_at(300 - 273.15)
    assert compute_emittance(Flat(), table.emitting_at(500 - 273.15)).notes[0].startswith("9% of the emission")
    with pytest.raises(InputError, match="outside the table"):
        table.at(0.5e-6)


def test_a_poor_approximation_is_noted():
    assert "0.21667" in compute_emittance(Flat(), Spectrum.single(15, 15), 75, Reflection.FIRST).notes[0]
    assert not compute_emittance(Flat(), Spectrum.single(15, 15), 75, Reflection.SECOND).notes


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: VGroove(0),
        lambda: ArcGrooves([91]),
        lambda: ArcGrooves([10, 20], [0, 0]),
        lambda: Spectrum.single(2, -1),
        lambda: Spectrum.single(float("nan"), 1),
        lambda: directional_emittance(Flat(), METAL, 90),
        lambda: surface_named("flat", 45.0, None, []),
        lambda: surface_named("random", 45.0, None, []),
        lambda: surface_named("vee", 45.0, None, []),
    ],
)
def test_bad_input(mistake):
    with pytest.raises(InputError):
        mistake()
