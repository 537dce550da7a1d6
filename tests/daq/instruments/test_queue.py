import asyncio

import numpy as np

from daq.feed.events import Event, EventKind
from daq.instruments.queue import AcquisitionQueue
from processing.series.blocks import Block
from tests.daq.recording.benches import block, cut, times


async def test_a_stuck_loop_costs_counted_readings_and_a_marked_gap_but_no_more_memory(monkeypatch):
    monkeypatch.setattr("daq.instruments.queue._MOST_BYTES", 100_000)
    blocks, events, pieces = [], [], cut(block(times(50_000)), 100)
    handover = AcquisitionQueue(blocks.append, events.append)
    handover.loop = asyncio.get_running_loop()
    for piece in pieces[:-1]:
        handover.put(piece)
    for state in ("stale", "running"):
        handover.put(Event(EventKind.INSTRUMENT, 0, "board", {"state": state}))
    await asyncio.sleep(0)
    handover.put(pieces[-1])
    await asyncio.sleep(0)

    values = Block.join(blocks).values[:, 0]
    assert values.nbytes < 100_000 and len(values) - 1 + handover.dropped["board"] == 50_000
    assert np.flatnonzero(np.isnan(values)).tolist() == [len(values) - 101]
    assert [event.data["state"] for event in events] == ["running"]
