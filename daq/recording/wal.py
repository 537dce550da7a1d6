"""Finds commits in SQLite's write-ahead log that damage has cut off. SQLite passes over them without a word.

The format is given at https://www.sqlite.org/fileformat2.html#the_write_ahead_log.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from daq.recording.store import PAGE_BYTES
from processing.arrays import Mask

_Words = NDArray[np.uint32]

_HEADER_BYTES = 32
_FRAMES_AT_ONCE = 1000  # 8 MB. A log grows without bound during a backup.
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
        with Path(f"{file.resolve()}-wal").open("rb") as log:
            header = log.read(_HEADER_BYTES).ljust(_HEADER_BYTES, b"\0")
            word = ">u4" if header[:4] == _BIG_ENDIAN_MAGIC else "<u4"
            stated = np.frombuffer(header, ">u4", 2, 24)
            batches = list(_frames(log, word, stated))
    except OSError:
        return 0
    if not batches:
        return 0
    salts, is_commit, follows = map(np.concatenate, zip(*batches, strict=True))
    found = _checksums(np.zeros((1, 2), np.uint32), np.frombuffer(header, word, 6)[None])
    is_header_sound = any(header[:4]) and (found == stated).all()
    # The log is used again and again from its start, each time with another salt.
    salt = np.frombuffer(header, ">u8", 1, 16)[0] if is_header_sound else salts[follows.argmax()]
    is_sound = follows & (salts == salt)
    is_read = np.logical_and.accumulate(is_sound) & is_header_sound
    return int(np.count_nonzero(is_sound & is_commit & ~is_read))


def _frames(log: BinaryIO, word: str, checksum: _Words) -> Iterator[tuple[NDArray[np.uint64], Mask, Mask]]:
    """In batches: each frame's salt, whether it ends a commit, and whether its checksum follows from the one before."""
    while count := len(data := log.read(_FRAMES_AT_ONCE * _FRAME.itemsize)) // _FRAME.itemsize:
        frames = np.frombuffer(data, _FRAME, count)
        words, stated = frames.view(word).reshape(count, -1), np.vstack([checksum, frames["checksum"]])
        found = _checksums(stated[:-1], np.hstack([words[:, :2], words[:, 6:]]))  # without the salt and the checksum
        yield frames["salt"].copy(), frames["commits"] > 0, (found == stated[1:]).all(axis=1) & (frames["page"] > 0)
        checksum = stated[-1]


def _checksums(seeds: _Words, words: _Words) -> _Words:
    """For each row, the last two terms of t[k] = word[k] + t[k-1] + t[k-2], from the two of its seed."""
    before, last = seeds.T.astype(np.uint32)
    for each in words.T:
        before, last = last, each + last + before
    return np.column_stack([before, last])
