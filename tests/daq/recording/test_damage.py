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
from tests.service import ONE_TILE, Service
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


def first_pages(file):
    """The places of the tables and indexes that say which runs and streams there are."""
    pages = [root_page_of(file, name) for name in ("runs", "streams", "sqlite_autoindex_streams_1")]
    return [slice(start, start + BLOCK) for page in pages for start in (page.start, page.start + BLOCK)]


def test_a_start_on_a_damaged_file_never_gives_old_rows_new_names_and_records_its_own(sound, tmp_path):
    cases = [(place, spoil) for place in first_pages(sound) for spoil in (zero, flip_a_bit)]
    cases += [(slice(18, 19), lambda data: b"\6"), (slice(sound.stat().st_size // 2, None), lambda data: b"")]
    allowed, rows = answers(sound)["readings"], block(times(100, 10), channels=("T2", "T1"))
    for number, (place, spoil) in enumerate(cases):
        (folder := tmp_path / str(number)).mkdir()
        spoiled(sound, folder, place, spoil)
        with recorder_in(folder) as recorder:
            recorder.write_raw(rows)
        new = RecordingReader(folder).channels(["T1"], run=recorder.run)["T1"]
        np.testing.assert_array_equal(new.fields["value"], rows.values[:, 1], str(place))
        for file in folder.glob("*.sqlite"):
            assert {row for row in answers(file)["readings"] or () if row[2] < T0 + 10} <= allowed, place
        assert bool(recorder.status().damage) == any(folder.glob("damaged-*"))


@pytest.mark.parametrize("share", [0.5, 0.99])
def test_a_file_that_has_lost_its_end_is_salvaged(sound, tmp_path, share):
    file = spoiled(sound, tmp_path, slice(int(share * sound.stat().st_size), None), lambda data: b"")
    assert not check_recording(file, tmp_path / "new")
    saved, truth = answers(tmp_path / "new")["raw"], answers(sound)["raw"]
    assert saved <= truth and len(saved) > 0.4 * share * len(truth)


def test_an_emptied_file_is_not_sound(tmp_path):
    (tmp_path / store.FILE_NAME).touch()
    assert not check_recording(tmp_path / store.FILE_NAME)


def test_a_raised_row_id_costs_salvage_no_row_of_another_page(tmp_path):
    with recorder_in(tmp_path) as recorder:
        for number in range(120):
            recorder.write(Event(EventKind.SENSOR, T0 + number, f"event {number:03}", {"pad": "x" * 1000}))
    content = (file := tmp_path / store.FILE_NAME).read_bytes()
    for number in range(20, 30):  # A cell has its length, its id, the record's header and then its columns.
        at = content.rindex(bytes([number + 1, 9]), 0, content.index(b"sensorevent %03d" % number))
        (folder := tmp_path / str(number)).mkdir()
        assert not check_recording(spoiled(file, folder, slice(at, at + 1), lambda data: b"\x7f"), folder / "new")
        assert len(RecordingReader(folder / "new").events()) >= 120 - 8


def test_a_lost_index_is_not_taken_for_an_empty_recording(sound, tmp_path):
    page = root_page_of(sound, "sqlite_autoindex_chunks_1")
    with pytest.raises(store.DamagedError, match="heatload verify"):
        RecordingReader(spoiled(sound, tmp_path, slice(page.start + BLOCK, page.stop))).runs()


@pytest.mark.parametrize("where", ["nowhere", "header", "middle", "last write"])
def test_writes_that_damage_cuts_off_in_a_crashed_services_log_are_reported(tmp_path, capsys, monkeypatch, where):
    monkeypatch.setattr("daq.recording.wal._FRAMES_AT_ONCE", 7)
    with recorder_in(tmp_path / "live") as recorder:
        for rows in cut(times(600), 100):
            recorder.write_raw(block(rows))
            wait_for(lambda: not recorder.status().rows_waiting)
        log = bytearray((tmp_path / "live" / f"{store.FILE_NAME}-wal").read_bytes())
        shutil.copy(tmp_path / "live" / store.FILE_NAME, tmp_path)
    if start := {"header": 1, "middle": len(log) - 10 * 8192, "last write": len(log) - 3 * BLOCK}.get(where):
        log[start : start + BLOCK] = bytes(BLOCK)
    (tmp_path / f"{store.FILE_NAME}-wal").write_bytes(log)
    is_lost = where in ("header", "middle")  # A power cut may tear the last write.
    assert check_recording(tmp_path / store.FILE_NAME) != is_lost
    assert ("writes before a crash" in capsys.readouterr().out) == is_lost
    with recorder_in(tmp_path) as recorder:
        assert ("writes before a crash" in (recorder.status().damage or "")) == is_lost


def test_damage_that_a_query_meets_raises_the_alarm(sound, tmp_path):
    service = Service(tmp_path, ONE_TILE + "[simulation]\ncycle = false", "--simulate")
    service.data.mkdir()
    spoiled(sound, service.data, root_page_of(sound, "shots_by_start"))
    with service:
        assert service.request("GET", "shots").status_code == 422
        assert "heatload verify" in service.get("health")["recording"]["damage"]
        wait_for(lambda: any(alarm["name"] == "damage" and alarm["active"] for alarm in service.get("alarms")))


def test_damage_to_a_file_of_format_1_gives_no_traceback(tmp_path):
    old = ROOT / "tests" / "data" / "recording-v1-killed" / store.FILE_NAME
    refused = 0
    for start in range(0, old.stat().st_size, BLOCK):
        file = spoiled(old, tmp_path, slice(start, start + BLOCK))
        refused += None in answers(file).values()
        with suppress(InputError):
            check_recording(file, tmp_path / f"new{start}")
    assert refused
