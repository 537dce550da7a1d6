import numpy as np
import pytest
from scipy.signal import lfilter

from processing.errors import InputError
from processing.properties.flash import heat_capacity
from processing.properties.flash.fit import fit_flash
from processing.properties.flash.model import flash_rise
from processing.properties.flash.shot import Pulse, Sample
from tests.processing.properties.curves import LAMP, LASER, Shot

both = pytest.mark.parametrize("shot", [LASER, LAMP], ids=["laser", "lamp"])


def fit(shot, time, signal, **options):
    return fit_flash(time, signal, shot.sample, shot.pulse, **options).result


def assert_recovered(shot, time, signal, **options):
    result = fit(shot, time, signal, **options)
    assert result.diffusivity_m2_s == pytest.approx(shot.diffusivity, rel=0.01)
    return result


@both
@pytest.mark.parametrize("loss", [0.0, 0.1, 1.0, 4.0])
def test_one_percent_noise_gives_diffusivity_within_one_percent(shot, loss):
    result = assert_recovered(shot, *shot.curve(loss))
    assert result.loss == pytest.approx(loss, abs=4 * result.loss_error)
    assert result.residual_fraction == pytest.approx(0.01, rel=0.1)
    assert result.ratio_diffusivity_m2_s == pytest.approx(shot.diffusivity, rel=0.05)
    assert (result.points_left_out, result.drift_signal_s) == (0, None)


@both
def test_stated_errors_match_the_scatter(shot):
    time, clean = shot.curve(noise=0)
    noises = np.random.default_rng(1).normal(0, 0.01, (60, len(time)))
    fits = [fit_flash(time, clean + noise, shot.sample, shot.pulse) for noise in noises]
    results = [heat_capacity.with_flux(each, 4000, 1e5) for each in fits]
    for name, unit in [
        ("diffusivity", "_m2_s"),
        ("loss", ""),
        ("specific_heat", "_J_kg_K"),
        ("conductivity", "_W_m_K"),
    ]:
        scatter = np.std([getattr(result, name + unit) for result in results], ddof=1)
        stated = np.mean([getattr(result, f"{name}_error{unit}") for result in results])
        assert scatter == pytest.approx(stated, rel=0.25), name
    assert [result.diffusivity_m2_s for result in results] == pytest.approx([shot.diffusivity] * 60, rel=0.01)


def test_filtered_noise_widens_the_errors():
    time, clean = LASER.curve(noise=0, points=1500)
    noises = lfilter([0.005], [1, -0.8], np.random.default_rng(2).normal(size=(25, len(time))))
    results = [fit(LASER, time, clean + noise, drift=False) for noise in noises]
    scatter = np.std([result.diffusivity_m2_s for result in results], ddof=1)
    assert np.mean([result.diffusivity_error_m2_s for result in results]) == pytest.approx(scatter, rel=0.35)


def test_half_time_is_right_only_without_losses():
    without, lossy = (fit(LASER, *LASER.curve(loss, noise=0)) for loss in (0.0, 1.0))
    assert without.half_time_diffusivity_m2_s == pytest.approx(LASER.diffusivity, rel=2e-3)
    assert lossy.half_time_diffusivity_m2_s > 1.2 * LASER.diffusivity


def test_trapezoid():
    shot = LAMP._replace(pulse=Pulse(6.0, 2.0, 0.5))
    time = np.linspace(-5, 50, 400)
    result = fit(shot, time, flash_rise(time, shot.sample, shot.pulse, shot.diffusivity, 0.3))
    assert (result.diffusivity_m2_s, result.loss) == pytest.approx((shot.diffusivity, 0.3), rel=1e-4)


@both
@pytest.mark.parametrize("slope", [0.3, -2.0])
def test_drift(shot, slope):
    time, signal = shot.curve()
    result = assert_recovered(shot, time, 300 + signal + slope * time / shot.end)
    assert result.drift_signal_s == pytest.approx(slope / shot.end, rel=0.3)
    assert result.baseline_signal == pytest.approx(300, abs=0.01)


def test_drift_with_no_baseline_is_fitted_if_plain_and_noted_if_faint():
    time, signal = LASER.curve(before=0)
    plain, faint = (fit(LASER, time, signal + slope * time / LASER.end) for slope in (0.5, 0.1))
    assert plain.diffusivity_m2_s == pytest.approx(LASER.diffusivity, abs=2 * plain.diffusivity_error_m2_s)
    assert plain.drift_signal_s == pytest.approx(0.5 / LASER.end, rel=0.2)
    assert "taken as level" in faint.notes[0]


@both
def test_no_baseline_falling_signal_and_gaps(shot):
    time, signal = shot.curve(before=0)
    signal[100:120] = np.nan
    result = assert_recovered(shot, time[3:], 2e-3 - 1e-5 * signal[3:])
    assert result.rise_signal == pytest.approx(-1e-5, rel=0.01)


@both
@pytest.mark.parametrize(("height", "width"), [(10, 0.03), (0.5, 0.05), (-3, 0.1)])
def test_spike_at_the_pulse(shot, height, width):
    time, signal = shot.curve()
    spike = height * (time >= 0) * np.exp(-np.abs(time) / shot.half_time / width)
    assert assert_recovered(shot, time, signal + spike).points_left_out > 0


@pytest.mark.parametrize("height", [0.05, 3.0])
def test_lamp_light_on_the_detector(height):
    time, signal = LAMP.curve()
    result = assert_recovered(LAMP, time, signal + height * ((time >= 0) & (time < LAMP.pulse.duration)))
    assert "sees the pulse" in result.notes[0]


@both
def test_stray_points_go_but_a_coarse_converter_stays(shot):
    time, signal = shot.curve()
    assert assert_recovered(shot, time, np.round(signal * 30)).points_left_out == 0
    signal[::47] += 5
    assert assert_recovered(shot, time, signal).points_left_out == len(signal[::47])


def test_a_level_top_without_noise_is_no_saturation():
    time, signal = LASER.curve(0.0, noise=0)
    assert_recovered(LASER, time, signal.round(3))


@both
def test_a_pulse_later_in_the_log(shot):
    time, signal = shot.curve(noise=0.003)
    late = 3 * shot.half_time
    assert_recovered(shot, time + 1.7e9, signal, start=1.7e9)
    assert assert_recovered(shot, time + late, signal, fit_start=True).start_s == pytest.approx(late, rel=0.01)


@both
@pytest.mark.parametrize("half_times", [-0.2, 0.15, 0.5, 3])
def test_a_wrong_start_is_refused(shot, half_times):
    time, signal = shot.curve()
    with pytest.raises(InputError, match=f"began .* s {'later' if half_times > 0 else 'earlier'}"):
        fit(shot, time + half_times * shot.half_time, signal)


def test_a_slightly_wrong_start_and_a_missing_diameter_are_noted():
    time, signal = LAMP.curve()
    assert "later" in fit(LAMP, time + 0.04 * LAMP.half_time, signal).notes[0]
    assert "diameter" in fit(LAMP._replace(sample=Sample(LAMP.sample.thickness)), time, signal).notes[-1]


@both
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("limit", [0.4, 0.9, 0.98])
@pytest.mark.parametrize("sign", [1, -1])
def test_saturation_is_refused(shot, noise, limit, sign):
    time, signal = shot.curve(noise=noise)
    with pytest.raises(InputError, match="saturated"):
        fit(shot, time, sign * np.minimum(signal, limit))


@both
@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("share", [0.08, 0.15])
def test_a_short_curve_is_refused(shot, noise, share):
    with pytest.raises(InputError, match="too short"):
        fit(shot, *shot._replace(end=share * shot.end).curve(noise=noise))


def test_the_five_percent_rule():
    assert fit(LASER, *LASER.curve(noise=0.045)).residual_fraction < 0.05
    with pytest.raises(InputError, match="5% is the limit"):
        fit(LASER, *LASER.curve(noise=0.06))


@pytest.mark.parametrize(
    "signal", [np.sin, np.abs, np.zeros_like, lambda t: 1.0 * (t > 20), lambda t: np.random.default_rng(0).random(600)]
)
def test_other_curves_are_refused(signal):
    time = np.linspace(-5, 50, 600)
    with pytest.raises(InputError):
        fit(LAMP, time, signal(time))


def test_a_foil_under_a_lamp_tells_nothing():
    foil = Shot(Sample(0.2e-3), Pulse(5.0), 1e-4, 30.0)
    with pytest.raises(InputError, match="to tell"):
        fit(foil, *foil.curve(1e-5))


def heated(shot, flux, capacity, loss):
    time = np.linspace(-0.1 * shot.end, shot.end, 300)
    kelvin = flux * shot.pulse.duration / (capacity * shot.sample.thickness) * shot.rise(time, loss)
    return fit_flash(time, kelvin, shot.sample, shot.pulse, temperature_degC=300.0)


def test_specific_heat_from_the_flux_or_a_reference():
    alumina = heated(LAMP, 4e4, 3900 * 1100, loss=0.5)
    iron = heated(Shot(Sample(8e-3, 8.55e-3), LAMP.pulse, 1.2e-5, 25.0), 4e4, 7870 * 570, loss=0.05)
    for result in (
        heat_capacity.with_flux(alumina, 3900, 4e4),
        heat_capacity.with_reference(alumina, 3900, iron, 7870, 570),
        heat_capacity.with_specific_heat(alumina, 3900, 1100),
    ):
        assert result.specific_heat_J_kg_K == pytest.approx(1100, rel=1e-3)
        assert result.conductivity_W_m_K == pytest.approx(3e-6 * 3900 * 1100, rel=1e-3)


def test_a_table_sorts_and_averages_repeats():
    time, signal = LASER.curve(noise=0)
    results = [
        heat_capacity.with_specific_heat(fit_flash(time, signal, *LASER[:2], temperature_degC=degC), 1000, heat)
        for degC, heat in [(500, 900), (100, 700), (101, 720)]
    ]
    material = heat_capacity.tabulate_material(results, 1000)
    assert (material.temperature_degC, material.specific_heat) == ((100.5, 500), (710, 900))
    assert material.conductivity == pytest.approx((7.1, 9.0), rel=1e-3)
    with pytest.raises(InputError, match="needs each"):
        heat_capacity.tabulate_material([fit(LASER, time, signal)], 1000)
