"""What recording costs, and how long a query over a day of 1 kHz data takes."""

import argparse
import os
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np

from daq.clock import Clock
from daq.pipeline.sources import Source
from daq.recording import store
from daq.recording.chunks import FAN_OUT, SPAN_ROWS, SPANS, TOP_LEVEL, Chunk, StreamLayout, with_times
from daq.recording.reading.reader import RecordingReader
from daq.recording.run import Run
from daq.recording.unsaved import WriteQueue
from daq.recording.writing.recorder import Recorder
from daq.recording.writing.writer import RecordingWriter
from hardware_profiles.schema.bench import Bench
from processing.series.blocks import ENERGY, HEAT_FLUX, SURFACE_TEMPERATURE, UNCERTAINTY, Block, Estimate

START, RATE, DAY, PEAK = 1.8e9, 1000, 86_400, 1e9
RANGE = (START + 12.345, START + DAY - 67.89)  # Its ends fall inside summaries of every level.
SOURCES = [Source("board", (), 1 / RATE)]
NOISE = np.random.default_rng(0)


def results(first_row: int, rows: int, tiles: int, step: int = 1) -> Estimate:
    noise = NOISE.standard_normal((rows, tiles))
    fields = dict.fromkeys([HEAT_FLUX, UNCERTAINTY, SURFACE_TEMPERATURE, ENERGY], noise)
    names, times = tuple(f"tile{index}" for index in range(tiles)), START + (first_row + np.arange(rows) * step) / RATE
    return Estimate(names, times, fields, np.zeros(noise.shape, np.uint8), np.zeros((rows, tiles, 2), bool))


def cost_of_writing(folder: Path, tiles: int, seconds: int) -> None:
    """Blocks of 20 ms, at their true pace."""
    channels = tuple(f"T{index}" for index in range(2 * tiles))
    values, quality = NOISE.standard_normal((20, 2 * tiles)), np.zeros((20, 2 * tiles), np.uint8)
    example = results(0, 20, tiles)
    with Recorder(folder, Bench(), Clock(), SOURCES) as recorder:
        began, cpu = time.monotonic(), time.process_time()
        for row in range(0, seconds * RATE, 20):
            times = example.time + row / RATE
            recorder.write_raw(raw := Block("board", channels, ("degC",) * len(channels), times, values, quality))
            recorder.write(raw)
            recorder.write(Estimate(example.tiles, times, example.fields, example.quality, example.suspects))
            time.sleep(max(began + (row + 20) / RATE - time.monotonic(), 0))
    share, size = (time.process_time() - cpu) / seconds, (folder / store.FILE_NAME).stat().st_size / seconds
    print(f"recording {2 * tiles} channels at 1 kHz: {share:.1%} of a core, {size / 1e6:.2f} MB/s")


def record_a_day(folder: Path) -> None:
    """One tile, every row of it, with one sample that stands out."""
    folder.mkdir()
    backlog = WriteQueue(1e9)
    backlog.add_run(Run(1, START, "benchmark", "", "", tuple(SOURCES), ""))
    stream = backlog.add_stream(StreamLayout.of_tiles(results(0, 1, 1)))
    with closing(RecordingWriter(folder / store.FILE_NAME)) as writer:
        for row in range(0, DAY * RATE, 4000):  # 4 s at a time, to be done in a minute or two
            part = results(row, 4000, 1)
            part.fields[HEAT_FLUX][777] = PEAK if row == 40_000_000 else 0
            backlog.add_rows(stream, part)
            writer.save(backlog.take())
            backlog.settle(saved=True)


def fake_a_wide_day(folder: Path, tiles: int) -> None:
    """A day of 128 tiles is 450 GB, so only the chunks that lie near what the query reads are made.

    They have their true sizes. Those are all of level 4 and up, and those of lower levels near the range's ends.
    """
    with Recorder(folder, Bench(), Clock(), SOURCES) as recorder:
        recorder.write(first := results(0, 1, tiles))
    layout = StreamLayout.of_tiles(first)
    with closing(sqlite3.connect(folder / store.FILE_NAME)) as database, database:
        for level in range(TOP_LEVEL + 1):
            rows = SPANS * SPAN_ROWS * FAN_OUT ** (level - 1) if level else 250
            reach = SPANS * SPAN_ROWS * FAN_OUT**level + rows if level < 4 else DAY * RATE
            for row in range(0, DAY * RATE - rows + 1, rows):
                if min(abs(row - (end - START) * RATE) for end in RANGE) > reach:
                    continue
                part = results(row, 4 * SPANS, tiles, rows // (4 * SPANS)) if level else results(row, rows, tiles)
                records = layout.pack([part], slice(None))
                records = with_times(layout, part.time, records) if level else records
                span = START + row / RATE, START + (row + rows - 1) / RATE
                chunk = Chunk(level, *span, row, rows, None if level else part.time, records)
                store.insert_chunk(database, 1, 0, chunk)


def time_query(what: str, folder: Path, names: list[str], max_points: int) -> float:
    """Gives the greatest flux found."""
    if hasattr(os, "posix_fadvise"):  # so that the first query has to go to the disk
        with (folder / store.FILE_NAME).open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    recording, seconds, cpu = RecordingReader(folder), [], time.process_time()
    for _ in range(6):
        began = time.perf_counter()
        series = recording.tiles(names, *RANGE, max_points)[names[0]]
        seconds.append(time.perf_counter() - began)
    took = f"{seconds[0]:.3f} s from the disk, then {np.median(seconds[1:]):.3f} s"
    print(f"{what}: {len(series)} points in {took} ({(time.process_time() - cpu) / len(seconds):.3f} s of CPU)")
    if np.isnan(series.fields[HEAT_FLUX]).any():
        raise SystemExit("The query met a gap, so it did not read a whole day.")
    return float(series.fields[HEAT_FLUX].max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="leave out the whole day of one tile, which takes 3 GB")
    quick = parser.parse_args().quick
    with tempfile.TemporaryDirectory() as name:
        for tiles in (128, 500):
            cost_of_writing(Path(name, f"cost{tiles}"), tiles, seconds=10)
        fake_a_wide_day(wide := Path(name, "wide"), 128)
        time_query("a day of one tile among 128", wide, ["tile100"], 2000)
        time_query("a day of all 128 tiles", wide, [f"tile{index}" for index in range(128)], 2000)
        if not quick:
            record_a_day(whole := Path(name, "whole"))
            if time_query("a day of a one-tile bench", whole, ["tile0"], 2000) != PEAK:
                raise SystemExit("The peak has vanished.")


if __name__ == "__main__":
    main()
