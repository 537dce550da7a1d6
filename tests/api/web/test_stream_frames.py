import json

import numpy as np
import pytest

from api.web.stream.frames import StreamEncoder, StreamOptions
from daq.feed.events import Event, EventKind
from daq.feed.feed import Feed, FeedQueue
from processing.series.blocks import HEAT_FLUX, Estimate


def estimate(second, peak=0.0):
    flux = np.zeros((1000, 2))
    flux[500, 1] = peak
    flags, suspects = np.zeros((1000, 2), np.uint8), np.zeros((1000, 2, 1), bool)
    return Estimate(("a", "b"), second + np.arange(1000) / 1000, {HEAT_FLUX: flux}, flags, suspects)


def frames(options, items, waited=0.0, dropped=False):
    framer = StreamEncoder(options, None)
    return [json.loads(frame) for frame in framer.frames(list(filter(framer.wants, items)), waited, dropped=dropped)]


def test_by_default_every_frame_is_one_tile_at_full_rate():
    sent = frames(StreamOptions(), [estimate(0), Event(EventKind.ALARM, 0, "hot", {}), estimate(1, 7.0)])
    assert [(frame["tile"], len(frame["time"]), max(frame[HEAT_FLUX])) for frame in sent] == [
        ("a", 2000, 0),
        ("b", 2000, 7),
    ]
    assert not any("thinned" in frame for frame in sent)


def test_a_slow_viewer_is_thinned_and_told_so_and_keeps_the_peak():
    [frame] = frames(StreamOptions(tile=["b"]), [estimate(0, 7.0), estimate(1), estimate(2)], waited=3)
    assert (frame["thinned"], len(frame["time"]) <= 200, max(frame[HEAT_FLUX])) == (True, True, 7)


@pytest.mark.parametrize(("most_items", "most_values"), [(3, 10**6), (100, 7000)])
async def test_a_stalled_viewer_holds_a_bounded_queue_keeps_its_events_and_sees_a_gap(most_items, most_values):
    feed, queue = Feed(), FeedQueue(most_items, most_values)
    with feed.listen(queue.put):
        feed.publish(Event(EventKind.ALARM, 0, "hot", {}))
        for second in range(50):
            feed.publish(estimate(second))
        items = await queue.take()
    assert (len(items), queue.dropped) == (4, 47)
    series, event = frames(StreamOptions(tile=["a"], events=True), items, dropped=True)
    assert (series["dropped"], series[HEAT_FLUX][:2], series["time"][1], event["name"]) == (True, [None, 0], 47, "hot")
