"""Lines as boards print them, and as wires damage them."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.instruments.drivers.lines import make_parser
from daq.instruments.protocols.lines import NumberLineParser
from daq.instruments.protocols.numbers import OPEN, OUT_OF_RANGE
from daq.instruments.timing.line_clock import LineClock
from daq.simulation.devices.profiled.lines import fixed_point_lines
from hardware_profiles.profiles.loading import load_profile
from hardware_profiles.wiring import wire
from tests.daq.instruments.rig import example
from tests.support import SHOTS

NAN = np.nan
SHOT = [line.split(b",", 1)[1] + b"\n" for line in (SHOTS / "copper-beam.csv").read_bytes().splitlines()[1:]]
TRUTH = np.array([line.split(b",") for line in SHOT], float)
STEADY = b"25.006,24.993\n"


def read(*pieces, columns=(0, 1), separator=","):
    parser = NumberLineParser(columns, separator, 1000, load_profile("serial-lines").sentinels)
    pushed = [parser.push(piece) for piece in pieces]
    rows = np.concatenate([each.rows for each in pushed] + [parser.abandon()])
    assert len(rows) == sum(each.slots for each in pushed)
    return rows


def between_good_lines(line):
    rows = read(STEADY * 60, line, STEADY * 10)
    assert (rows[:60] == [25.006, 24.993]).all()
    assert (rows[-10:] == [25.006, 24.993]).all()
    return rows[60:-10]


@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r", b",\r\n"])
def test_a_whole_shot_is_read_exactly(end):
    np.testing.assert_array_equal(read(b"".join(SHOT).replace(b"\n", end)), TRUTH)


@given(st.lists(st.integers(0, 4000), max_size=30))
def test_the_rows_do_not_depend_on_how_the_bytes_arrive(cuts):
    data = b"6,24.993\nBoard ready\n" + b"".join(SHOT[:100]) + b"25.0,2\n\xff\n" + b"".join(SHOT[102:280])
    cuts = [0, *sorted(cuts), len(data)]
    np.testing.assert_array_equal(read(*map(data.__getitem__, map(slice, cuts, cuts[1:]))), read(data))


@pytest.mark.parametrize(
    ("separator", "line"),
    [(";", b"25,5;24,25\n"), ("\t", b"25.5\t24.25\n"), (" ", b" 25.5  24.25\n"), (",", b"25.5, 24.25\n")],
)
def test_separators(separator, line):
    assert read(line * 5, separator=separator).tolist() == [[25.5, 24.25]] * 5


def test_unused_columns_may_hold_anything():
    rows = read(*(b"%d,25.5,OK,24.25,x.y.z\n" % count for count in range(20)), columns=(3, 1))
    assert rows.tolist() == [[24.25, 25.5]] * 20


@pytest.mark.parametrize("lost", range(1, len(STEADY)))
def test_a_partial_first_line_gives_no_wrong_number(lost):
    rows = read(STEADY[lost:] + STEADY * 10)
    assert ((rows == [25.006, 24.993]) | np.isnan(rows)).all()
    assert np.isfinite(rows[-10:]).all()


@pytest.mark.parametrize(
    ("line", "slots"),
    [
        *[(STEADY[:kept] + b"\n", 1) for kept in (1, 2, 3, 5, 6, 8, 9, 10, 11, 12)],
        *[(STEADY[lost:], 1) for lost in (1, 2, 3, 4, 7, 8)],
        (STEADY[:-1] + STEADY, 2),
        (STEADY[:-1] * 2 + STEADY, 3),
        (STEADY[:9] + STEADY, 2),
        (STEADY[:9] + b"\xff" + STEADY, 2),
        (STEADY[:2] + b"\xff" + STEADY, 2),
        (b"\xff" + STEADY, 1),
        (b"25.0#6,24.993\n", 1),
        (b"25.006,24.99\x0b\n", 1),
        (b"\xff\xfe\x00junk\n", 1),
        (b"x" * 5000 + b"\xff\n", 1),
        (b"# thermocouple board v1.2\n", 0),
        (b"Booting, please wait 2 s, thanks\n", 0),
        (b"\r\n", 0),
    ],
)
def test_a_damaged_line_takes_its_slots_and_gives_no_number(line, slots):
    np.testing.assert_array_equal(between_good_lines(line), np.full((slots, 2), NAN))


@pytest.mark.parametrize(("interval", "lines_at_once", "allowed"), [(1e-3, 10, 0.008), (0.1, 1, 1e-6)])
def test_noise_between_the_lines_does_not_stretch_time(interval, lines_at_once, allowed):
    parser, clock = NumberLineParser([0, 1], ",", 1000, load_profile("serial-lines").sentinels), LineClock(interval)
    chance, stamps, rows = random.Random(0), [], []
    for first in range(0, 3000, lines_at_once):
        numbers = range(first, first + lines_at_once)
        noisy = [
            b"\xff\n" * (500 < n < 2500 and chance.random() < 0.5) + b"%d.000,1.000\n" % (n + 5000) for n in numbers
        ]
        now = numbers[-1] * interval
        slots, settled, _ = parser.push(b"".join(noisy), clock.room(now))
        stamps.append(clock.push(slots, now))
        rows.append(settled)
    stamps.append(clock.push(0, now + allowed))  # No stamp is given out before it is due.
    stamps, taken = np.concatenate(stamps), (np.concatenate(rows)[:, 0] - 5000) * interval
    assert np.isfinite(taken).sum() == 3000
    assert np.nanmax(np.abs(stamps - taken)) < allowed


@pytest.mark.parametrize("room", [np.inf, 0])
@pytest.mark.parametrize(("damage", "marks"), [(b"\xff\n", 1), (STEADY[:9], 1), (b"2", 1), (b"# v1.2\n", 0)])
def test_the_first_reading_after_damage_is_marked_even_if_that_took_no_slot(damage, marks, room):
    parser = NumberLineParser([0, 1], ",", 1000, load_profile("serial-lines").sentinels)
    pushed = [parser.push(piece, room) for piece in (STEADY * 60, damage, *[STEADY] * 10)]
    marked = np.concatenate([each.follows_damage[np.isfinite(each.rows[:, 0])] for each in pushed])
    assert np.flatnonzero(marked).tolist() == [60] * marks


def test_a_board_that_pads_its_decimals_shows_any_that_is_lost():
    rows = read(b"25.100,24.993\n" * 5 + b"25.16,24.993\n" + b"25.106,24.993\n" * 5)
    assert np.isnan(rows).any(axis=1).tolist() == [False] * 5 + [True] + [False] * 5


def test_two_lines_cut_alike_among_junk_do_not_bear_each_other_out():
    assert np.isnan(between_good_lines(b"25.006,2\n\xff\n\xff\n25.006,2\n\xff\n")).all()


def test_the_start_of_a_line_run_into_the_next_is_not_a_hot_sample():
    assert np.isnan(between_good_lines(b"2" + STEADY)).all()


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        *[
            (text, OPEN)
            for text in (b"+9.90000000E+37", b"-9.9e37", b"+888888", b"-9999", b"-9999.00", b"OPEN", b"inf")
        ],
        *[(text, OUT_OF_RANGE) for text in (b"-0000", b"+999999", b"+9999")],
        *[(text, NAN) for text in (b"nan", b"NaN", b"", b"9.91E+37")],
    ],
)
def test_a_sentinel_costs_only_its_own_channel(text, mark):
    np.testing.assert_array_equal(between_good_lines(text + b",24.993\n"), [[mark, 24.993]])
    np.testing.assert_array_equal(between_good_lines(b"25.006," + text + b"\n"), [[25.006, mark]])


def test_true_changes_in_how_a_number_is_written_are_kept():
    noise = np.random.default_rng(1).normal(0, 0.05, (600, 2))
    for values in (np.linspace(-2, 2, 600)[:, None] + noise, np.repeat([25.0, 500, 9.5, 99.98], 150)[:, None] + noise):
        rows = read(b"".join(b"%.3f,%.3f\n" % tuple(row) for row in values))
        np.testing.assert_array_equal(rows, values.round(3))


@pytest.mark.parametrize("resolution", [0.001, 0.0625, 0.25])
def test_a_board_that_drops_trailing_zeros_is_read_nearly_whole(resolution):
    values = (np.round(TRUTH / resolution) * resolution).round(4)
    rows = read("".join(f"{a},{b}\n" for a, b in values.tolist()).encode())
    assert ((rows == values) | np.isnan(rows)).all()
    assert np.isnan(rows).mean() < 0.005


@pytest.mark.parametrize("seed", range(4))
def test_randomly_cut_and_joined_lines_never_give_a_number_that_was_not_sent(seed):
    chance, lines = random.Random(seed), []
    for line in SHOT:
        place = chance.randrange(1, len(line) - 1)
        damaged = [line[:place] + b"\n", line[place:], line[:place], line[:-1], line[:place] + line[place + 1 :]]
        lines.append(chance.choice(damaged) if len(lines) > 20 and chance.random() < 0.1 else line)
    rows = read(b"".join(lines))
    for column in range(2):
        assert set(rows[np.isfinite(rows[:, column]), column]) <= set(TRUTH[:, column])
    assert np.isfinite(rows).mean() > 0.8


def test_a_board_that_changes_its_columns_is_followed():
    rows = read(STEADY * 5, *[b"25.006,24.993,1\n"] * 30)
    assert len(rows) == 35
    assert rows[-10:].tolist() == [[25.006, 24.993]] * 10


def test_hex_frames():
    parser = make_parser(wire(example("max31856"), "board"))
    good = b"190001900000,0x1900fff00000\r\n"
    slots, rows, _ = parser.push(good * 3 + good[:-3] + b"\n" + b"190001900001,190001900000\n" + b"1" + good)
    assert slots == 6
    np.testing.assert_array_equal(rows, [[25, -1]] * 3 + [[NAN, NAN], [OPEN, 25], [NAN, NAN]])


PIECES = st.binary(max_size=30) | st.sampled_from(
    [STEADY * 3, b"01901900,01901900\n" * 3, b"\n", b",", b"1e999", b"-", b"."]
)


@pytest.mark.parametrize("profile", ["serial-lines", "max31855", "max31856"])
@given(st.lists(PIECES, max_size=25))
def test_any_bytes_give_one_row_for_each_slot(profile, pieces):
    parser = make_parser(wire(example(profile), "board"))
    pushed = [parser.push(piece) for piece in pieces]
    assert sum(len(rows) - slots for slots, rows, _ in pushed) + len(parser.abandon()) == 0


@given(st.lists(st.floats(-1e6, 1e6).filter(lambda x: abs(x * 1000 % 1 - 0.5) > 1e-3), min_size=1, max_size=8))
def test_the_simulator_writes_numbers_as_printf_does(row):
    assert (
        fixed_point_lines(np.array([row, row]), 3, ",").decode() == (",".join(f"{x + 0:.3f}" for x in row) + "\n") * 2
    )
