import numpy as np
import pytest

from daq.simulation.rig_models import FlashedSample
from processing.errors import InputError
from processing.properties.flash.model import flash_rise
from processing.properties.flash.shot import Pulse, Sample

FOURIER = np.array([0.1, 0.2, 0.4, 0.8, 1.5])


@pytest.mark.parametrize(
    ("diameter", "loss", "expected"),
    [
        (None, 0.1, [0.007774, 0.052233, 0.088909, 0.091192, 0.085177]),
        (None, 0.5, [0.007349, 0.047283, 0.073359, 0.064190, 0.045919]),
        (0.855, 0.1, [0.007669, 0.050634, 0.082385, 0.077001, 0.061112]),
        (0.855, 0.5, [0.006879, 0.040638, 0.050555, 0.028066, 0.009046]),
    ],
)
def test_check_values(diameter, loss, expected):
    rise = 0.1 * flash_rise(FOURIER, Sample(1.0, diameter), Pulse(0.1), 1.0, loss)
    assert rise == pytest.approx(expected, abs=5e-7)


def test_parker_half_rise_without_losses():
    rise = flash_rise([-1.0, 0.0, 0.138785, 50.0], Sample(1.0), Pulse(1e-9), 1.0)
    assert rise == pytest.approx([0, 0, 0.5, 1], abs=3e-6)


@pytest.mark.parametrize("diameter", [None, 0.4, 5.0, 60.0])
@pytest.mark.parametrize("loss", [1e-6, 0.3, 10.0])
@pytest.mark.parametrize("duration", [1e-4, 0.3])
def test_agrees_with_finite_volumes(diameter, loss, duration):
    sample, pulse, time = Sample(1.0, diameter), Pulse(duration), np.linspace(0, 2, 60)
    expected = FlashedSample(sample, pulse, 1.0, loss, cells=180).rise(time)
    assert flash_rise(time, sample, pulse, 1.0, loss) == pytest.approx(expected, abs=1e-3 * expected.max())


@pytest.mark.parametrize("pulse", [Pulse(0.3, 0.05, 0.1), Pulse(0.2, 0.1, 0.1), Pulse(0.02, 0.001, 0.015)])
def test_a_trapezoid_is_the_sum_of_brief_pulses(pulse):
    moments = (np.arange(2000) + 0.5) / 2000 * pulse.duration
    power = np.minimum(1, np.minimum(moments / pulse.ramp_up, (pulse.duration - moments) / pulse.ramp_down))
    brief = flash_rise(FOURIER[:, None] - moments, Sample(1.0, 2.0), Pulse(1e-9), 1.0, 0.4)
    assert flash_rise(FOURIER, Sample(1.0, 2.0), pulse, 1.0, 0.4) == pytest.approx(
        brief @ power / power.sum(), abs=1e-6
    )
    assert pulse.centroid == pytest.approx(moments @ power / power.sum(), rel=1e-5)
    assert pulse.width == pytest.approx(power.mean() * pulse.duration, rel=1e-5)


@pytest.mark.parametrize("make", [lambda: Pulse(0), lambda: Pulse(1, 0.6, 0.6), lambda: Sample(1, -1)])
def test_impossible_shots(make):
    with pytest.raises(InputError):
        make()
