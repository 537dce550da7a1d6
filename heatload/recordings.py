"""Read what a service has recorded, while it runs or afterwards."""

from collections.abc import Sequence
from pathlib import Path

from daq.feed.shot import Shot
from daq.recording.reading import export, reader
from daq.recording.reading.series import Series
from daq.tables.output import replacing
from heatload.shot_table import ShotTable
from processing.errors import InputError, suggest

__all__ = ["Recording", "Series", "Shot", "ShotTable"]


class Recording:
    """A service's data folder, or its file. Nothing is kept open, and nothing is changed.

    Times are Unix seconds. A range includes both its ends, and None leaves an end open. With `max_points` a series
    is thinned to real samples that keep its peaks and gaps; without, it must fit in memory.
    """

    def __init__(self, path: str | Path) -> None:
        self._reader = reader.RecordingReader(path)

    @property
    def tiles(self) -> list[str]:
        return self._names("results")

    @property
    def channels(self) -> list[str]:
        return self._names("raw")

    def heat_flux(
        self, tile: str, start: float | None = None, end: float | None = None, *, max_points: int | None = None
    ) -> Series:
        """A tile's results: `heat_flux_W_m2`, and the other fields that its method gives."""
        _require("tile", tile, self.tiles)
        return self._reader.tiles([tile], start, end, max_points)[tile]

    def readings(
        self,
        channel: str,
        start: float | None = None,
        end: float | None = None,
        *,
        max_points: int | None = None,
        raw: bool = False,
    ) -> Series:
        """A channel's `value`: after thermometry, or with `raw` as the instrument gave it."""
        _require("channel", channel, self.channels)
        return self._reader.channels([channel], start, end, max_points, raw=raw)[channel]

    def shots(
        self,
        start: float | None = None,
        end: float | None = None,
        *,
        tile: str | None = None,
        number: str | None = None,
    ) -> ShotTable:
        """The finished shots that reach into the range, oldest first."""
        if tile is not None:
            _require("tile", tile, self.tiles)
        return ShotTable(self._reader.shots(start, end, tile, number))

    def export(
        self,
        output: str | Path,
        *,
        shot: Shot | str | None = None,
        start: float | None = None,
        end: float | None = None,
        tiles: Sequence[str] | None = None,
        raw: bool = False,
    ) -> None:
        """Write a shot (or the one with this id or number) or a range to a .csv, .parquet or .h5 file."""
        download = export.export(self._reader, export.format_of(Path(output).suffix), shot, start, end, tiles, raw)
        with replacing(Path(output), [self._reader.file]) as file:
            download.save(file)

    def _names(self, kind: str) -> list[str]:
        layouts = [stream.layout for stream in self._reader.streams() if stream.layout.kind == kind]
        return list(dict.fromkeys(name for layout in layouts for name in layout.names))


def _require(what: str, name: str, known: list[str]) -> None:
    if name not in known:
        raise InputError(f'The recording has no {what} "{name}". {suggest(name, known)}')
