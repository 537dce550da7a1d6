import os
import sqlite3

from api.mqtt.delivery.spool import Spool


def test_items_outlive_the_spool_and_leave_in_order_of_number(tmp_path):
    spool = Spool(tmp_path / "spool", 1e6)
    for number in (3, 1, 2):
        spool.put(number, b"%d" % number)
    spool.remove([1, 99])
    spool.close()
    spool = Spool(tmp_path / "spool", 1e6)
    assert (len(spool), spool.last_at_start, spool.oldest(5)) == (2, 3, [(2, b"2"), (3, b"3")])
    spool.close()


def test_a_full_spool_drops_the_oldest_but_not_the_precious_and_counts_them(tmp_path):
    spool = Spool(tmp_path / "spool", 400_000)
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
    spool = Spool(tmp_path / "spool", 1e6)
    spool.put(1, b"new")
    assert spool.oldest(1) == [(1, b"new")]
    assert (tmp_path / "spool.damaged").read_bytes().startswith(b"not a database")
    assert "damaged" in caplog.text
    spool.close()


def test_a_full_disk_is_reported_and_items_wait_in_memory(tmp_path):
    spool = Spool(tmp_path / "spool", 1e6)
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
