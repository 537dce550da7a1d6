"""Records readings that are already at hand, as fast as the disk takes them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from daq.pipeline.pipeline import Pipeline
from daq.recording.writing.recorder import Recorder
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.recording import RecordingSpec
from processing.series.blocks import Block, Estimate

_VALUES_AT_ONCE = 100_000  # of one field; a whole-record method gives more than the recorder's buffer holds


def scratch_bench(bench: Bench) -> Bench:
    """For a recording from which nothing may be deleted."""
    return bench.model_copy(update={"recording": RecordingSpec()})


def record_offline(
    recorder: Recorder,
    pipeline: Pipeline,
    blocks: Iterable[Block],
    shift: float = 0.0,
    observe: Callable[[Sequence[Block | Estimate]], None] = lambda items: None,
) -> None:
    """`shift` is added to the times after estimating, which so keeps their precision. `observe` sees what results."""

    def keep(*items: Block | Estimate) -> None:
        shifted = [replace(item, time=item.time + shift) for item in items if len(item)]
        for item in shifted:
            rows = max(_VALUES_AT_ONCE // item.quality.shape[1], 1)
            for first in range(0, len(item), rows):
                recorder.wait_for_room()
                recorder.write(item[first : first + rows])
        observe(shifted)

    for block in blocks:
        recorder.wait_for_room()
        recorder.write_raw(replace(block, time=block.time + shift))
        readings, estimates, calculated = pipeline.push(block)
        keep(readings, *calculated, *estimates)
    keep(*pipeline.finish())
