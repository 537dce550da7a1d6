"""Whatever happens to the file, no other number is given as good."""

import shutil
import sqlite3
from contextlib import closing, suppress

import numpy as np
import pytest

from daq.feed.events import Event, EventKind
from daq.feed.shot import Shot
from daq.recording import store
from daq.recording.reading.export import export
from daq.recording.reading.reader import RecordingReader
from daq.recording.upkeep.copies import reading
from daq.recording.upkeep.inspection import Inspection
from daq.recording.upkeep.salvage import salvage
from heatload.cli.commands.logs.verify import check_recording
from processing.errors import InputError
from processing.series.blocks import Block
from processing.series.quality import Quality
from tests.daq.recording.benches import T0, block, cut, estimate, recorder_in, times
from tests.support import ROOT, run_heatload, wait_for

BLOCK = 4096
WIDE = tuple(f"W{number}" for number in range(40))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """Small and large chunks, summaries, converted readings, and several pages of shots and events."""
    folder, time = tmp_path_factory.mktemp("sound"), times(4400)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("daq.recording.writing.recorder._COMMIT_EVERY", 0.01)
        with recorder_in(folder) as recorder:
            recorder.write_raw(block(time[:250], source="wide", channels=WIDE))
            for rows in cut(time, 1100):
                recorder.write_raw(block(rows, block(rows).values / 1000, unit="V"))
                recorder.write(block(rows))
                recorder.write(estimate(rows, 1e6 * np.cos(rows)))
                wait_for(lambda: not recorder.status().rows_waiting)
            for number in range(16):
                span = {"start": T0 + number / 4, "end": T0 + number / 4 + 0.1, "peak_W_m2": 1e6 + number}
                shot = Shot(id=f"s{number}", beam=f"b{number}", run=1, tile="chip", found_by="flux", **span)
                recorder.write(Event(EventKind.SHOT, shot.end, "chip", shot.model_dump()))
            recorder.write(Event(EventKind.ALARM, T0, "hot", {"name": "hot", "value": 2e6}))
    return folder / store.FILE_NAME


def good_rows(series):
    """With the unit, so that volts cannot pass for degrees."""
    return {
        (name, one.unit, *row)
        for name, one in series.items()
        for row in np.column_stack([one.time, *one.fields.values()])[one.quality == 0].tolist()
    }


def raw_rows(recording):
    return {
        (each.source, *row)
        for each in recording.raw(1)
        for column in (0, -1)
        for row in np.column_stack([each.time, each.values[:, column]])[each.quality[:, column] == 0].tolist()
    }


QUESTIONS = {
    "results": lambda recording: good_rows(recording.tiles(["chip"])),
    "thinned": lambda recording: good_rows(recording.tiles(["chip"], max_points=20)),
    "readings": lambda recording: good_rows(recording.channels(["T1", "T2"])),
    "one of many": lambda recording: good_rows(recording.channels(["W17"])),
    "raw": raw_rows,
    "shots": lambda recording: set(recording.shots()) | set(recording.shots(strongest=True)),
    "events": lambda recording: set(map(repr, recording.events())),
    "alarms": lambda recording: set(recording.alarms()),
    "runs": lambda recording: {(run.started, run.sources, run.bench_text) for run in recording.runs()},
}


def answers(file):
    """None where it is refused with a message."""
    found = dict.fromkeys(QUESTIONS)
    for name, ask in QUESTIONS.items():
        with suppress(InputError):
            found[name] = ask(RecordingReader(file))
    return found


def zero(data):
    return bytes(len(data))


def spoiled(file, folder, place, spoil=zero):
    content = bytearray(file.read_bytes())
    content[place] = spoil(content[place])
    (folder / store.FILE_NAME).write_bytes(content)
    return folder / store.FILE_NAME


def flip_a_bit(data):
    chance = np.random.default_rng(sum(data))
    data[chance.choice(np.flatnonzero(data)) if any(data) else 0] ^= 1 << chance.integers(8)
    return data


@pytest.mark.parametrize(("spoil", "every"), [(zero, 1), (flip_a_bit, 3)])
def test_damage_to_each_block_in_turn_gives_no_other_number_and_is_found(sound, tmp_path, spoil, every):
    truth, partly_read = answers(sound), 0
    allowed = truth | {"thinned": truth["results"]}
    for start in range(0, sound.stat().st_size, every * BLOCK):
        (folder := tmp_path / str(start)).mkdir()
        file, damage = spoiled(sound, folder, slice(start, start + BLOCK), spoil), []
        found = answers(file)
        assert not [name for name in QUESTIONS if not (found[name] or set()) <= allowed[name]], start
        partly_read += found != truth and None not in found.values()
        try:
            with reading(file) as database:
                salvage(Inspection(database, damage.append), folder / "new.sqlite")
        except InputError:
            assert start < 2 * BLOCK  # The first page says what the file is, and where its tables are.
            continue
        assert damage or found == truth, start
        if damage:
            saved = answers(folder / "new.sqlite")
            assert check_recording(folder / "new.sqlite"), start
            for name in QUESTIONS.keys() - {"runs", "thinned"}:
                assert (found[name] or set()) <= (saved[name] or set()) <= allowed[name], (start, name)
        shutil.rmtree(folder)
    assert partly_read > 50 / every


def place_of(file, value):
    start = file.read_bytes().index(np.float64(value).tobytes())
    return slice(start, start + 8)


def test_damage_reads_as_missing_says_where_and_costs_only_what_is_near(sound, tmp_path, caplog):
    wide = block(times(250), channels=WIDE)
    file = spoiled(sound, tmp_path, place_of(sound, wide.values[100, 39]))
    series = RecordingReader(file).channels(WIDE)
    assert (series["W39"].quality == Quality.MISSING).all() and np.isnan(series["W39"].fields["value"]).all()
    np.testing.assert_array_equal(series["W39"].time, wide.time)
    np.testing.assert_array_equal(series["W30"].fields["value"], wide.values[:, 30])
    where = "the raw readings of W36, W37, W38, W39 in run 1, from 2027-01-15T08:00:00.000Z to 2027-01-15T08:00:00.249Z"
    assert where in caplog.text
    assert b",,missing" in b"".join(export(RecordingReader(file), "csv", end=T0).chunks)

    before = file.read_bytes()
    checked = run_heatload("verify", tmp_path, "--salvage", tmp_path / "new")
    assert (checked.returncode, checked.stderr) == (1, "") and where in checked.stdout
    assert file.read_bytes() == before and answers(tmp_path / "new") == answers(file)
    assert run_heatload("verify", tmp_path / "new").returncode == 0


def root_page_of(file, table):
    with closing(sqlite3.connect(file)) as database:
        (page,) = database.execute("SELECT rootpage FROM sqlite_master WHERE name = ?", (table,)).fetchone()
    return slice((page - 1) * 8192, page * 8192)


@pytest.mark.parametrize("table", ["shots", "alarms", "runs", "sqlite_autoindex_chunks_1"])
def test_salvage_rebuilds_a_lost_table_or_index_from_the_rest(sound, tmp_path, table):
    assert not check_recording(spoiled(sound, tmp_path, root_page_of(sound, table)), tmp_path / "new")
    assert answers(tmp_path / "new") | {"runs": None} == answers(sound) | {"runs": None}


def test_a_file_that_can_no_longer_be_written_is_set_aside_and_no_row_is_lost(sound, tmp_path):
    spoiled(sound, tmp_path, root_page_of(sound, "events"))
    with recorder_in(tmp_path) as recorder:
        recorder.write_raw(rows := block(times(100, 10)))
        recorder.write(Event(EventKind.SENSOR, T0, "T1", {}))
        message = wait_for(lambda: recorder.status().damage)
    (aside,) = tmp_path.glob("damaged-*.sqlite")
    assert f'heatload verify "{aside}"' in message and "space" not in message
    assert answers(aside)["results"] == answers(sound)["results"]
    read = [each for file in (aside, tmp_path) for each in RecordingReader(file).raw(2)]
    np.testing.assert_array_equal(Block.join(read).values, rows.values)
    assert RecordingReader(tmp_path).events(kinds=[EventKind.SENSOR])


def test_damage_to_a_file_of_format_1_gives_no_traceback(tmp_path):
    old = ROOT / "tests" / "data" / "recording-v1-killed" / store.FILE_NAME
    refused = 0
    for start in range(0, old.stat().st_size, BLOCK):
        file = spoiled(old, tmp_path, slice(start, start + BLOCK))
        refused += None in answers(file).values()
        with suppress(InputError):
            check_recording(file, tmp_path / f"new{start}")
    assert refused
