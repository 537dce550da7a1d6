import os
import random
import shutil
import sqlite3

import pytest

from api.publishing.spool import OutputSpool


def test_items_outlive_the_spool_and_leave_in_order_of_number(tmp_path):
    spool = OutputSpool(tmp_path / "spool", 1e6)
    for number in (3, 1, 2):
        spool.put(number, b"%d" % number)
    spool.remove([1, 99])
    spool.close()
    spool = OutputSpool(tmp_path / "spool", 1e6)
    spool.put(1, b"new")
    assert (len(spool), spool.dropped, spool.oldest(5)) == (3, 0, [(-1, b"2"), (0, b"3"), (1, b"new")])
    spool.close()


def test_a_full_spool_drops_the_oldest_but_not_the_precious_and_counts_them(tmp_path):
    spool = OutputSpool(tmp_path / "spool", 400_000)
    for number in range(1, 501):
        spool.put(number, os.urandom(2100), precious=number == 1)  # the size that wastes the most of a page
        assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 440_000
    numbers = [number for number, _ in spool.oldest(1000)]
    assert len(numbers) > 50
    assert numbers == [1, *range(502 - len(numbers), 501)]
    assert spool.dropped == 500 - len(numbers) == 500 - len(spool)
    spool.close()


def test_a_damaged_file_is_set_aside(tmp_path, caplog):
    (tmp_path / "spool").write_bytes(b"not a database" * 1000)
    spool = OutputSpool(tmp_path / "spool", 1e6)
    spool.put(1, b"new")
    assert spool.oldest(1) == [(1, b"new")]
    assert (tmp_path / "spool.damaged").read_bytes().startswith(b"not a database")
    assert "an unknown number may be lost" in caplog.text
    assert spool.dropped == 1
    spool.close()


def test_a_full_disk_is_reported_and_items_wait_in_memory(tmp_path):
    spool = OutputSpool(tmp_path / "spool", 1e6)
    spool.open()
    database: sqlite3.Connection = spool._database
    database.execute("PRAGMA max_page_count = 1")
    large = os.urandom(20_000)
    spool.put(1, large)
    assert "disk is full" in spool.error
    database.execute("PRAGMA max_page_count = 1000")
    spool.put(2, b"after")
    assert (spool.error, spool.oldest(5)) == (None, [(1, large), (2, b"after")])
    spool.remove([1, 2])
    assert len(spool) == 0
    spool.close()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    """A spool's folder and its items: small ones, some of several pages, and numbers with gaps."""
    folder, chance = tmp_path_factory.mktemp("filled"), random.Random(1)
    items = [chance.randbytes(9000 if number % 20 == 0 else 400) for number in range(120)]
    spool = OutputSpool(folder / "spool", 1e7)
    for number, item in enumerate(items, 1):
        spool.put(number**2, item)
    spool.close()
    return folder, items


def drained(folder):
    spool, found = OutputSpool(folder / "spool", 1e7), []
    while some := spool.oldest(50):
        found += [data for _, data in some]
        spool.remove([number for number, _ in some])
    spool.close()
    assert (len(spool), spool.error, bool(spool.damage) or not spool.dropped) == (0, None, True)
    return found, spool.dropped


@pytest.mark.parametrize("harm", ["zeroed", "half zeroed", "cut", "cut inside"])
def test_damage_to_any_page_gives_only_true_items_and_an_exact_count_of_the_others(filled, tmp_path, harm):
    folder, items = filled
    whole, saved = (folder / "spool").read_bytes(), []
    for start in range(0, len(whole), 4096):
        copy, middle, end = shutil.copytree(folder, tmp_path / str(start)), start + 2048, start + 4096
        harmed = {
            "zeroed": whole[:start] + bytes(4096) + whole[end:],
            "half zeroed": whole[:middle] + bytes(2048) + whole[end:],
            "cut": whole[:start],
            "cut inside": whole[:middle],
        }
        (copy / "spool").write_bytes(harmed[harm])
        found, dropped = drained(copy)
        assert found == [item for item in items if item in found]
        assert len(found) + dropped == len(items), start
        saved.append(len(found))
    # One page holds at most ten items. Only the first page and the table's root lead to all of them.
    assert sorted(saved)[2 if "zeroed" in harm else -1] >= len(items) - 10


def test_a_spool_that_was_deleted_counts_as_lost_once(filled, tmp_path):
    copy = shutil.copytree(filled[0], tmp_path / "copy")
    (copy / "spool").unlink()
    assert [drained(copy), drained(copy)] == [([], 120), ([], 0)]
