"""Finds commits in SQLite's write-ahead log that damage has cut off. SQLite passes over them without a word.

The format is given at https://www.sqlite.org/fileformat2.html#the_write_ahead_log.
"""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from daq.recording.store import PAGE_BYTES

_HEADER_BYTES = 32
_FRAME = np.dtype(
    [("page", ">u4"), ("commits", ">u4"), ("salt", ">u8"), ("checksum", ">u4", 2), ("data", "u1", PAGE_BYTES)]
)
_BIG_ENDIAN_MAGIC = bytes.fromhex("377f0683")
_TORN_COMMITS = 1  # A power cut may tear the last one, which was then never promised.


def describe_lost_commits(file: Path) -> str | None:
    """Of the log beside this database."""
    # A service that writes during one look can make it seem so, but not alike in two.
    if (lost := _lost_commits(file)) > _TORN_COMMITS and lost == _lost_commits(file):
        return f"its log, {file.name}-wal, so that the last {lost} writes before a crash cannot be read"
    return None


def _lost_commits(file: Path) -> int:
    try:
        log = Path(f"{file.resolve()}-wal").read_bytes()
    except OSError:
        return 0
    if (count := (len(log) - _HEADER_BYTES) // _FRAME.itemsize) < 1:
        return 0
    word = ">u4" if log[:4] == _BIG_ENDIAN_MAGIC else "<u4"
    frames = np.frombuffer(log, _FRAME, count, _HEADER_BYTES)
    words = frames.view(word).reshape(count, -1)
    stated = np.vstack([np.frombuffer(log, ">u4", 2, 24), frames["checksum"]])
    # Each checksum goes on from the one before, over a frame's first two words and its page.
    follows = (_checksums(stated[:-1], np.hstack([words[:, :2], words[:, 6:]])) == stated[1:]).all(axis=1)
    follows &= frames["page"] > 0
    of_header = _checksums(np.zeros((1, 2), np.uint32), np.frombuffer(log, word, 6)[None])
    is_header_sound = any(log[:4]) and (of_header == stated[0]).all()
    # The log is used again and again from its start, each time with another salt.
    salt = np.frombuffer(log, ">u8", 1, 16)[0] if is_header_sound else frames["salt"][follows.argmax()]
    is_current = frames["salt"] == salt
    is_read = np.logical_and.accumulate(is_current & follows) & is_header_sound
    return int(np.count_nonzero(is_current & follows & ~is_read & (frames["commits"] > 0)))


def _checksums(seeds: NDArray[np.uint32], words: NDArray[np.uint32]) -> NDArray[np.uint32]:
    """For each row, the last two terms of t[k] = word[k] + t[k-1] + t[k-2], from the two of its seed."""
    before, last = seeds.T.astype(np.uint32)
    for each in words.T:
        before, last = last, each + last + before
    return np.column_stack([before, last])
