import numpy as np
import pytest
import thermocouple_its90

from processing.errors import InputError
from processing.thermometry.names import thermometer
from processing.thermometry.platinum import CallendarVanDusen
from processing.thermometry.thermocouple import Thermocouple
from tests.support import outside

LETTERS = "BEJKNRST"


def nist_table(letter):
    """Each temperature's millivolts. A header's second column says which way its rows run."""
    table, direction = {}, 1
    for line in outside(f"its90/type_{letter.lower()}.tab").read_text("latin-1").split("****")[0].splitlines():
        words = line.split()
        if words[:1] == ["°C"]:
            direction = int(words[2])
        elif len(words) > 1 and words[0].lstrip("-").isdigit():
            table |= {int(words[0]) + direction * step: float(word) for step, word in enumerate(words[1:])}
    return np.array(sorted(table.items())).T


@pytest.mark.parametrize("letter", LETTERS)
def test_voltages_match_every_entry_of_the_nist_table(letter):
    degC, millivolts = nist_table(letter)
    assert len(degC) > 600
    assert Thermocouple(letter).from_degC(degC) * 1e3 == pytest.approx(millivolts, abs=0.000501)


@pytest.mark.parametrize("letter", LETTERS)
def test_inverts_another_librarys_voltages_within_a_tenth_of_a_millikelvin(letter):
    sensor = Thermocouple(letter)
    low, high = sensor.range_degC
    degC = np.concatenate([np.linspace(low, high, 1500), low + np.linspace(0, 3, 200)])
    volts = np.array([thermocouple_its90.get(letter).emf(t) for t in degC]) / 1e3
    assert sensor.to_degC(volts) == pytest.approx(degC, abs=1e-4)
    assert sensor.from_degC(degC) == pytest.approx(volts, abs=1e-12)


def test_cold_junction_adds_voltages_not_temperatures():
    # From the table: 500 °C is 20.644 mV, and 25 °C is 1.000 mV.
    assert Thermocouple("K").to_degC(19.644e-3, 25) == pytest.approx(500, abs=0.02)
    assert Thermocouple("K").from_degC([500, 500], [25, 0]) == pytest.approx([19.644e-3, 20.644e-3], abs=1e-6)


def test_out_of_range_is_nan_and_shapes_are_kept():
    volts = np.array([[0.0, 0.021], [-0.007, np.nan], [9.9e37, -np.inf]])
    assert np.isnan(Thermocouple("T").to_degC(volts)).tolist() == [[False, True], [True, True], [True, True]]
    assert np.isnan(Thermocouple("T").from_degC([-271, 401, np.inf, np.nan])).all()
    assert Thermocouple("T").to_degC(np.empty((0, 3))).shape == (0, 3)


def test_type_b_refuses_its_two_valued_voltages_but_takes_a_junction_there():
    sensor = Thermocouple("B")
    assert np.isnan(sensor.to_degC([-2e-6, 0])).all()
    assert sensor.to_degC(4.834e-3 + 2.5e-6, 25) == pytest.approx(1000, abs=0.1)


@pytest.mark.parametrize("name", ["thermocouple K", "K", "k", "Type K", "K-type", "TC-K", "type K thermocouple", "Ｋ"])
def test_spellings_of_a_thermocouple(name):
    assert thermometer(name) == Thermocouple("K")


@pytest.mark.parametrize(("name", "r0"), [("pt100", 100), ("Pt-1000", 1000), ("PT 100", 100), ("RTD Pt500", 500)])
def test_spellings_of_a_platinum_sensor(name, r0):
    assert thermometer(name) == CallendarVanDusen(r0)


@pytest.mark.parametrize("name", ["thermocouple", "thermocouple X", "pt385", "thermistor", ""])
def test_unknown_names_list_the_known(name):
    with pytest.raises(InputError, match="B, E, J"):
        thermometer(name)
