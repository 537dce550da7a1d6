import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.alarms.panel import Alarms
from daq.alarms.rules import LimitRule
from daq.feed.alarm import Alarm
from daq.feed.events import Event, EventKind
from hardware_profiles.built_in_alarms import built_in_alarms
from hardware_profiles.loading import parse_bench
from processing.errors import InputError
from processing.series.quality import Quality
from tests.daq.recording.benches import BENCH, T0, block, estimate, recorder_in, times
from tests.daq.shots.rig import copper, pulses, readings, running
from tests.service import ONE_TILE

OVERLOAD = '[alarms.overload]\ntile = "chip"\nabove = "2 MW/m^2"\n'


class Panel:
    """Plays values a tenth of a second at a time."""

    def __init__(self, text, bench=BENCH, saved=()):
        self.events, self.elapsed = [], 0.0
        self.alarms = Alarms(parse_bench(bench + text), saved=saved, emit=self.events.append)

    def play(self, value, seconds=0.1, make=estimate):
        """Gives the first alarm's state."""
        for _ in range(round(seconds * 10)):
            if value is not None:
                self.alarms.observe(make(times(100, self.elapsed), np.broadcast_to(value, 100).astype(float)))
            self.elapsed += 0.1
            self.alarms.tick(T0 + self.elapsed)
        return self.alarm.state if self.alarms.list() else None

    @property
    def alarm(self):
        return self.alarms.list()[0]

    def acknowledge(self):
        return self.alarms.acknowledge(self.alarm.name, T0 + self.elapsed)


def reading(time, values):
    return block(time, np.column_stack([values, np.zeros(100)]))


def test_one_sample_between_ticks_latches_until_it_is_acknowledged():
    panel = Panel(OVERLOAD + "latch = true")
    assert (panel.play(1e6), panel.alarm.active) == ("normal", False)
    panel.play(np.where(np.arange(100) == 40, 2.5e6, 0))
    assert (panel.play(0, 5), panel.alarm.active, panel.alarm.acknowledged) == ("latched", True, False)
    assert (panel.alarm.value, panel.alarm.raised) == (2.5e6, pytest.approx(T0 + 0.14, abs=1e-4))
    assert panel.alarm.message == "chip: heat flux above 2 MW/m², at 2.5 MW/m²."
    assert (panel.acknowledge().active, panel.alarm.acknowledged) == (False, True)
    assert [event.data["state"] for event in panel.events] == ["active", "latched", "normal"]


@pytest.mark.parametrize("latch", ["true", "false"])
def test_acknowledging_does_not_clear_a_cause_that_is_present(latch):
    panel = Panel(OVERLOAD + f"latch = {latch}")
    panel.play(3e6)
    assert (panel.acknowledge().active, panel.play(3e6, 2), panel.alarm.acknowledged) == (True, "active", True)
    assert (panel.play(0, 1.3), panel.play(3e6), panel.alarm.acknowledged) == ("normal", "active", False)


def test_missing_data_never_clears_an_alarm_and_the_deadband_must_be_passed():
    panel = Panel(OVERLOAD + 'deadband = "0.5 MW/m^2"')
    states = [panel.play(value, 2) for value in (1.9e6, 2.1e6, np.nan, None, 1.6e6, 1.4e6)]
    assert states == ["normal", "active", "active", "active", "active", "cleared"]
    assert not panel.alarm.active


def test_a_modulated_beam_raises_an_alarm_once():
    panel = Panel(OVERLOAD)
    for _ in range(10):
        panel.play(3e6)
        panel.play(0)
    assert len(panel.events) == 1


def test_the_delay_must_pass_without_a_break():
    panel = Panel('[alarms.cold]\nchannel = "T1"\nbelow = "278.15 K"\ndeadband = "2 K"\ndelay = "0.5 s"')
    steps = [(4, 0.4), (6, 0.1), (4, 0.4), (np.nan, 0.1), (4, 0.1), (6, 2), (7.5, 2)]
    assert [panel.play(*step, reading) for step in steps] == ["normal"] * 4 + ["active", "active", "cleared"]


@given(
    st.lists(st.sampled_from([0.0, 1.5, 3.0, np.nan]), min_size=1, max_size=40), st.integers(1, 9), st.integers(0, 3)
)
def test_a_limit_on_blocks_agrees_with_one_applied_sample_by_sample(values, size, delay):
    limit, tripped, since = LimitRule(1, -np.inf, 2.0, 1.0, delay), False, None
    for first in range(0, len(values), size):
        part, was_tripped = values[first : first + size], False
        for time, value in enumerate(part, first):
            since = (time if since is None else since) if value > 2 else None if value <= 2 else since
            if value > 2 and time - since >= delay:
                tripped = was_tripped = True
            tripped &= not value <= 1
        sources, *_ = limit.push(np.array([0]), first + np.arange(len(part), dtype=float), np.array(part)[:, None])
        assert (bool(len(sources)), limit.tripped[0]) == (was_tripped, tripped)


def test_another_tile_needs_another_acknowledgement():
    def two(time, values):
        return estimate(time, np.column_stack([np.full(100, 3e6), values]), ("a", "b"))

    panel = Panel('[alarms.any]\nabove = "2 MW/m^2"', copper("a", "b"))
    panel.play(0, make=two)
    panel.acknowledge()
    panel.play(4e6, make=two)
    assert (panel.alarm.sources, panel.alarm.acknowledged, panel.alarm.value) == (("a", "b"), False, 4e6)


def test_a_beam_that_sweeps_over_many_tiles_makes_few_events_and_they_name_all():
    tiles = tuple(f"t{n}" for n in range(30))

    def sweep(time, reached):
        return estimate(time, 3e6 * (np.arange(len(tiles)) < reached[:, None]), tiles)

    panel = Panel('[alarms.any]\nabove = "2 MW/m^2"', copper(*tiles))
    for reached in range(1, 42):
        panel.play(reached, make=sweep)
    assert len(panel.events) <= 4
    assert (panel.events[-1].data["state"], panel.events[-1].data["sources"]) == ("active", list(tiles))


def test_an_unsure_start_raises_nothing():
    def settling(time, values):
        result = estimate(time, values, uncertainty_W_m2=5e6)
        result.quality[:] = Quality.SETTLING
        return result

    panel = Panel(OVERLOAD)
    assert [panel.play(flux, make=settling) for flux in (4e6, 9e6)] == ["normal", "active"]


def test_the_unit_chooses_the_surface_temperature():
    def heated(time, values):
        return estimate(time, np.full(100, 1e6), surface_temperature_degC=values[:, None])

    panel = Panel('[alarms.hot]\ntile = "chip"\nabove = "212 degF"')
    assert [panel.play(degC, make=heated) for degC in (99, 101)] == ["normal", "active"]


def test_energy_is_counted_for_each_shot(tmp_path):
    text = copper("a") + '[alarms.dose]\ntile = "a"\nabove = "1.5 MJ/m^2"'
    raw = readings(text, {"a": pulses((1, 1.5, 2e6), (4, 4.5, 2e6), (7, 8, 2e6))}, 9)
    with running(tmp_path, text, raw) as rig:
        alarms = Alarms(parse_bench(text), saved=[], emit=rig.publish)
        rig.listeners.append(alarms.observe)
        rig.play(raw)
    (alarm,) = alarms.list()
    assert (alarm.raised - T0, alarm.value) == pytest.approx((7.75, 2e6), rel=0.01)


@pytest.mark.parametrize("trouble", ["a slower tile", "a mark", "late rows"])
def test_a_shots_energy_counts_from_its_start_whatever_else_happens(tmp_path, trouble):
    slower = copper("b") + 'delay = "0.6 s"\n' if trouble == "a slower tile" else ""
    text = copper("a") + slower + '[alarms.dose]\nabove = "0.9 MJ/m^2"'
    raw = readings(text, {"a": pulses((3, 3.5, 2e6))}, 5)
    with running(tmp_path, text, raw) as rig:
        alarms = Alarms(parse_bench(text), saved=[], emit=rig.publish)
        rig.listeners.append(alarms.observe)
        rig.play(raw[:1650], 10)
        if trouble == "a mark":
            rig.shots.mark_start(rig.now)
        rig.wait(3 if trouble == "late rows" else 0)
        rig.play(raw[1650:], 10)
    (alarm,) = alarms.list()
    assert alarm.value == pytest.approx(1e6, rel=0.03)


def test_stale_data_and_faults():
    stale, fault = Panel('[alarms.x]\nchannel = "T1"\nstale = "2 s"'), Panel('[alarms.x]\ntile = "chip"\nfault = true')
    steps = [(1, 3), (None, 1.5), (np.nan, 1), (1, 1.3)]
    assert [stale.play(*step, reading) for step in steps] == ["normal", "normal", "active", "cleared"]
    assert [fault.play(*step) for step in steps] == ["normal", "normal", "active", "cleared"]


def test_a_limit_in_the_wrong_unit_says_so_and_does_not_stay_silent():
    panel = Panel('[alarms.x]\nchannel = "T1"\nabove = "5 V"')
    assert panel.play(1, 2, reading) == "active" and "cannot work" in panel.alarm.message


@pytest.mark.parametrize(("after", "state"), [(0, "latched"), (3e6, "active")])
def test_an_alarm_survives_a_restart(tmp_path, after, state):
    before = Panel(OVERLOAD + "latch = true")
    before.play(3e6)
    before.play(after, 2)
    with recorder_in(tmp_path) as recorder:
        for event in before.events:
            recorder.write(event)
    with recorder_in(tmp_path) as recorder:
        panel = Panel(OVERLOAD + "latch = true", saved=[*recorder.recording.alarms(), Alarm(name="since removed")])
    assert (panel.play(None, 3), panel.alarms.list()) == (state, [before.alarm])
    assert (panel.play(0, 2), panel.acknowledge().active) == ("latched", False)


def test_an_alarm_that_is_given_another_quantity_forgets_the_old_unit_and_value():
    before = Panel(OVERLOAD)
    before.play(3e6)
    panel = Panel('[alarms.overload]\nchannel = "T1"\nabove = "100 degC"', saved=[before.alarm])
    panel.play(120, make=reading)
    assert (panel.alarm.value, panel.alarm.unit) == (120, "degC")


def test_built_in_alarms_need_no_table():
    panel = Panel("", ONE_TILE)

    def instrument(state):
        data = {"state": state, "last_error": "The cable is out."}
        panel.alarms.observe(Event(EventKind.INSTRUMENT, T0 + panel.elapsed, "board", data))

    instrument("disconnected")
    assert [panel.play(None, 1), panel.play(None, 1.5)] == [None, "active"]
    assert (panel.alarm.name, panel.alarm.message) == ("instrument board", "board gives no readings. The cable is out.")
    instrument("running")
    assert panel.play(None, 1.3) == "cleared"
    panel.alarms.report("recording", "The disk is full.", T0)
    assert (panel.alarm.name, panel.alarm.active) == ("recording", True)


def test_no_table_may_take_the_name_of_a_built_in_alarm():
    newer = {"clock", "damage", "retention"}  # Bench files may have used these names before they were built in.
    for name in built_in_alarms(parse_bench(ONE_TILE)):
        text = f'{ONE_TILE}[alarms."{name}"]\nfault = true'
        if name in newer:
            assert {name, f"{name} (built-in)"} & set(built_in_alarms(parse_bench(text))) == {f"{name} (built-in)"}
        else:
            with pytest.raises(InputError, match="built-in"):
                parse_bench(text)


@pytest.mark.parametrize("step", [3600, -3600])
def test_a_step_of_the_clock_neither_hastens_nor_puts_off_a_delay_or_a_hold(step):
    panel = Panel('[alarms.x]\nchannel = "T1"\nabove = "100 degC"\ndelay = "2 s"\nhold = "2 s"')
    for value, before, after in [(120, "normal", "active"), (20, "active", "cleared")]:
        panel.play(value, 1, make=reading)
        panel.alarms.step_clock(step)
        panel.elapsed += step
        panel.play(value, 0.5, make=reading)
        assert panel.alarms.list()[0].state == before
        assert panel.play(value, 1, make=reading) == after


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('[alarms.x]\ntile = "chop"\nabove = "1 MW/m^2"', 'Did you mean "chip"'),
        ('[alarms.x]\ntile = "chip"\nabove = 2e6', "needs a unit"),
        ('[alarms.x]\ntile = "chip"\nabove = "2 parsec"', "not a unit for a limit"),
        ('[alarms.x]\ntile = "chip"', "Give one cause"),
        ('[alarms.x]\nabove = "2 MW/m^2"\ndeadband = "2 K"', "same kind"),
        ('[alarms.x]\nabove = "20 degC"\nbelow = "30 degC"', "No value could clear"),
        ('method = "two-point"\n[alarms.x]\nabove = "400 degC"', "gives no surface temperature"),
        ('[shots]\ntrigger = { channel = "T1" }', "either above or below"),
        ('[shots.coolant.c]\ntiles = ["chip"]\nflow = "T1"\ninlet = "T1"\noutlet = "T2"', r"(?s)area.*not a flow"),
        ('[recording]\nmax_age = "30 m"', "30 days"),
    ],
)
def test_a_mistake_in_the_bench_file_is_named(table, words):
    with pytest.raises(InputError, match=words):
        parse_bench(ONE_TILE + table)
