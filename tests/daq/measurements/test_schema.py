import numpy as np
import pytest

from daq.clock import Clock
from daq.simulation.rigs import RigPhysics
from hardware_profiles.loading import parse_bench
from processing.errors import InputError
from tests.daq.measurements.benches import FLASH, hot_wire

HOT_WIRE = hot_wire()


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (FLASH, 'kind = "flash"', 'kind = "laser"', 'measurements.sample: .* kind = "flash"'),
        (FLASH, 'lamp = "lamp"', 'lamp = "lump"', 'measurements.sample.lamp: .*Did you mean "lamp"'),
        (FLASH, 'lamp = "lamp"', 'lamp = "rear"', "rear face's channel"),
        (FLASH, "thickness =", "thicknes =", 'measurements.sample.thicknes: .*Did you mean "thickness"'),
        (FLASH, 'duration = "3 s"', 'duration = "0.3 s"', "longer than the pulse"),
        (FLASH, 'flux = "117 kW/m^2"', "", "both density and flux"),
        (FLASH, 'input = "1"', 'input = "1", unit = "mV"', "not a temperature"),
        (HOT_WIRE, '"2.4 mA"', '"24 mA"', "measurements.fibre.current: .*current_limit"),
        (HOT_WIRE, 'input = "current"', 'input = "voltage"', 'needs a channel with input = "current"'),
        (HOT_WIRE, '"fibre right"]\nfibre', '"fibre left"]\nfibre', "of its own"),
        (HOT_WIRE, '"fibre right"]\nfibre', '"nothing"]\nfibre', 'no instrument "nothing"'),
        (HOT_WIRE, 'resistance = "12.5 ohm"', "", "--bath"),
        (HOT_WIRE, '"4.8 mm"', '"12 mm"', "second_wire: The junction must lie on the wire"),
        (HOT_WIRE, '"0.0039 1/K"', "0.0039", "has no unit"),
    ],
    ids=lambda value: value[:24],
)
def test_mistakes_are_named(text, old, new, message):
    assert old in text
    with pytest.raises(InputError, match=message):
        parse_bench(text.replace(old, new))


def test_the_second_wire_is_the_first_but_for_its_own_keys():
    first, second = (rig.wire for rig in parse_bench(HOT_WIRE).measurements["fibre"].rigs())
    assert (first.junction, first.resistance) == (0.5, 12.5)
    assert (second.junction, second.resistance, second.radius) == pytest.approx((4.8 / 10.3, 12.875, 5e-6))


def test_the_rigs_leave_other_channels_and_sources_to_the_world():
    driven = []

    class World:
        def read(self, channels, times):
            return np.full((len(times), len(channels)), 7.0)

        def drive(self, *arguments):
            driven.append(arguments)

    clock = Clock()
    rigs = RigPhysics(parse_bench(HOT_WIRE), World(), clock)
    rigs.drive("heater", 0.1, 5.0)
    assert driven == [("heater", 0.1, 5.0)]
    row = rigs.read(["T1", "fibre left R", "T2"], np.array([clock.now()]))[0]
    assert row == pytest.approx([7, 12.5 * (1 + 0.0039 * 25), 7], rel=1e-4)
