import numpy as np
import pytest

from daq.instruments.block_builder import BlockBuilder
from hardware_profiles.wiring import wire
from tests.daq.instruments.rig import example


@pytest.mark.parametrize("seed", range(5))
async def test_polls_on_a_busy_host_leave_no_slot_uncounted(seed):
    wiring, chance = wire(example("serial-lines"), "board"), np.random.default_rng(seed)
    outlet, slots = BlockBuilder(wiring, lambda _: None), np.cumsum(chance.choice([1, 1.3, 1.9, 60], 300))
    outlet.polled_every = wiring.interval
    for slot, step in zip(slots, np.diff(slots, append=0), strict=True):
        outlet.put(np.array([slot * wiring.interval]), np.full((1, len(wiring.inputs)), 25.0))
        if step > 50 and outlet.step < 2 * wiring.interval:
            outlet.mark_break()
    outlet.flush()
    assert outlet.samples == 300
    assert outlet.samples + outlet.lost == pytest.approx(slots[-1] - slots[0] + 1, abs=1)
