"""A typed client for a running service's REST routes and stream."""

import ssl
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import quote

import httpx
import numpy as np
import orjson
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.sync.client import connect

from api.web.models import ChannelStatus, Health, PlateMap, TileStatus
from daq.feed.alarm import Alarm
from daq.feed.events import Event, EventKind
from daq.feed.shot import Shot
from daq.live.outcomes import ChangeOutcome
from daq.tables.output import replacing
from heatload.quantities import Quantity, Seconds, number_of, seconds_of
from heatload.shot_table import ShotTable
from processing.arrays import Flags, Floats
from processing.conduction.loads import Load
from processing.errors import InputError
from processing.series.columns import StampedColumns

__all__ = [
    "Alarm",
    "ChangeOutcome",
    "ChannelStatus",
    "Client",
    "Event",
    "EventKind",
    "FiredBeam",
    "Frame",
    "Health",
    "PlateMap",
    "ServiceError",
    "Shot",
    "TileStatus",
]


class ServiceError(Exception):
    """The service refused, or could not be reached. `status` is the HTTP status, if there was one."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


@dataclass(frozen=True)
class Frame(StampedColumns):
    """A stretch of one tile's or channel's series. `frame["heat_flux_W_m2"]` is a field, with NaN for no value."""

    kind: Literal["tile", "channel"]
    name: str
    time: Floats
    fields: Mapping[str, Floats]  # a channel has one, "value"
    quality: Flags
    thinned: bool = False  # on the stream: only extremes were sent
    dropped: bool = False  # on the stream: rows before these were missed, and REST has them
    unit: str | None = None  # of a channel


@dataclass(frozen=True)
class FiredBeam:
    """A beam, as it was fired. `time` is its start in Unix seconds, and the peak is on the tile that gets the most."""

    beam: str
    time: float
    duration_s: float
    peak_W_m2: float


class Client:
    """Talks to a running service. Use it in a `with` block. `ca` is a certificate file to trust, if not the
    system's."""

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        token: str | None = None,
        *,
        ca: str | Path | None = None,
        timeout: float = 30.0,
    ) -> None:
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._tls, self._timeout = ssl.create_default_context(cafile=ca), timeout
        # A bench is on the local network, which the environment's proxy seldom reaches.
        self._http = httpx.Client(
            base_url=f"{url.rstrip('/')}/api/v1/",
            headers=self._headers,
            verify=self._tls,
            timeout=timeout,
            trust_env=False,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

    def health(self) -> Health:
        health = self._ask("GET", "health")
        if health["status"] == "alive":
            raise ServiceError("The service is up, but the token is missing or wrong.", 401)
        return Health.model_validate(health)

    def tiles(self) -> list[TileStatus]:
        return [TileStatus.model_validate(tile) for tile in self._ask("GET", "tiles")]

    def channels(self) -> list[ChannelStatus]:
        return [ChannelStatus.model_validate(channel) for channel in self._ask("GET", "channels")]

    def heat_flux(
        self, tile: str, start: float | None = None, end: float | None = None, max_points: int | None = None
    ) -> Frame:
        """A tile's results between two Unix times, thinned to `max_points`."""
        path = f"tiles/{_step(tile)}/heat-flux"
        return _frame("tile", tile, self._ask("GET", path, start=start, end=end, max_points=max_points))

    def plate_map(
        self,
        plate: str,
        time: float | None = None,
        *,
        start: float | None = None,
        end: float | None = None,
        points: int | None = None,
    ) -> PlateMap:
        """The flux on a grid: by default the newest, or at a time, or averaged from `start` to `end`."""
        path = f"plates/{_step(plate)}/map"
        return PlateMap.model_validate(self._ask("GET", path, time=time, start=start, end=end, points=points))

    def shot_map(self, shot_id: str, *, points: int | None = None) -> PlateMap:
        """The same, averaged over a shot on any of a plate's tiles."""
        return PlateMap.model_validate(self._ask("GET", f"shots/{_step(shot_id)}/map", points=points))

    def readings(
        self, channel: str, start: float | None = None, end: float | None = None, max_points: int | None = None
    ) -> Frame:
        """A channel's readings between two Unix times, thinned to `max_points`."""
        path = f"channels/{_step(channel)}/readings"
        frame = _frame("channel", channel, self._ask("GET", path, start=start, end=end, max_points=max_points))
        return replace(frame, unit=self._units().get(channel))

    def shots(
        self,
        tile: str | None = None,
        start: float | None = None,
        end: float | None = None,
        limit: int | None = None,
        *,
        note: str | None = None,
    ) -> ShotTable:
        """The finished shots. `note` keeps only those whose note holds that text."""
        return _shots(self._ask("GET", "shots", tile=tile, start=start, end=end, limit=limit, note=note))

    def reworked(self, shot_id: str) -> Shot:
        """Its figures by the bench file that is in force now, or by a viewer's corrected one. The original is kept."""
        return Shot.model_validate(self._ask("GET", f"shots/{_step(shot_id)}/reworked"))

    def annotate(self, shot_id: str, *, note: str | None = None, number: str | None = None) -> Shot:
        """Set a shot's note or number."""
        return Shot.model_validate(self._ask("PATCH", f"shots/{_step(shot_id)}", {"note": note, "number": number}))

    def number_next_shot(self, number: str | None) -> None:
        """Give the next shot this number."""
        self._ask("PUT", "next-shot", {"number": number})

    def start_shot(self, *, number: str | None = None, note: str = "") -> list[Shot]:
        """Begin a shot by hand, now."""
        return _shots(self._ask("POST", "shots/start", {"number": number, "note": note}))

    def stop_shot(self) -> list[Shot]:
        """End the shot that was begun by hand."""
        return _shots(self._ask("POST", "shots/stop"))

    def mark_shot(self, start: float, end: float, *, number: str | None = None, note: str = "") -> list[Shot]:
        """Make a shot of the time between two Unix times."""
        return _shots(self._ask("POST", "shots", {"start": start, "end": end, "number": number, "note": note}))

    def download(self, shot_id: str, path: str | Path, format: Literal["csv", "parquet", "hdf5"] = "csv") -> None:
        """Save a shot's export to a file."""
        with (
            self._response("GET", f"shots/{_step(shot_id)}/export", format=format) as response,
            replacing(Path(path)) as file,
        ):
            file.writelines(response.iter_bytes())

    def alarms(self) -> list[Alarm]:
        return [Alarm.model_validate(alarm) for alarm in self._ask("GET", "alarms")]

    def acknowledge(self, alarm: str) -> Alarm:
        return Alarm.model_validate(self._ask("POST", f"alarms/{_step(alarm)}/acknowledge"))

    def reload(self, *, force: bool = False) -> ChangeOutcome:
        """Take up the bench file again. A change that would cut a shot waits for it, unless it is forced."""
        return self._change("bench/reload", force)

    def zero(self, tile: str | None = None, *, force: bool = False) -> ChangeOutcome:
        """Take the tile, or every tile, to be at rest and of one temperature now."""
        return self._change("bench/zero" if tile is None else f"tiles/{_step(tile)}/zero", force)

    def forget_zero(self, tile: str) -> ChangeOutcome:
        """Undo `zero`."""
        return ChangeOutcome.model_validate(self._ask("DELETE", f"tiles/{_step(tile)}/zero"))

    def leave_out(self, tile: str, channel: str, *, force: bool = False) -> ChangeOutcome:
        """Estimate the tile without the sensor on this channel."""
        return self._change(f"tiles/{_step(tile)}/sensors/{_step(channel)}/leave-out", force)

    def take_back(self, tile: str, channel: str, *, force: bool = False) -> ChangeOutcome:
        """Use a sensor again that was left out."""
        return self._change(f"tiles/{_step(tile)}/sensors/{_step(channel)}/take-back", force)

    def fire(
        self,
        beam: str = "steady",
        *,
        peak: Quantity | None = None,
        duration: Seconds | None = None,
        load: Load | None = None,
    ) -> FiredBeam:
        """Fire a beam at a simulated bench. `load` is a shape of your own, which `peak` and `duration` may scale."""
        return FiredBeam(**self._ask("POST", f"simulation/beams/{_step(beam)}", _beam_request(peak, duration, load)))

    def stream(
        self,
        tiles: Sequence[str] | None = None,
        *,
        channels: Sequence[str] = (),
        events: bool = False,
        max_rate: float | None = None,
    ) -> Iterator[Frame | Event]:
        """New series of these tiles (by default all) and channels. Raises ServiceError when the stream ends."""
        query = _given(
            tile=tiles, series=tiles is None or bool(tiles), channel=channels, events=events, max_rate=max_rate
        )
        url = str(self._http.base_url.join("stream").copy_merge_params(query)).replace("http", "ws", 1)
        tls = self._tls if url.startswith("wss") else None
        try:
            with connect(
                url, additional_headers=self._headers, ssl=tls, proxy=None, max_size=None, open_timeout=self._timeout,
                close_timeout=1,
            ) as socket:  # fmt: skip
                while True:
                    content = orjson.loads(socket.recv())
                    if (kind := content["type"]) in ("tile", "channel"):
                        yield _frame(kind, content[kind], content)
                    elif kind == "event" and content["kind"] in set(EventKind):
                        yield Event(EventKind(content["kind"]), content["time"], content["name"], content["data"])
        except InvalidStatus as refusal:
            raise _refusal(refusal.response.status_code, bytes(refusal.response.body)) from None
        except (OSError, WebSocketException) as error:
            raise ServiceError(f"The stream from {self._http.base_url} ended: {error}") from error

    def _change(self, path: str, force: bool) -> ChangeOutcome:
        return ChangeOutcome.model_validate(self._ask("POST", path, {"force": force}))

    def _units(self) -> dict[str, str | None]:
        return {each.name: each.unit for each in self.channels()}

    def _ask(self, method: str, path: str, body: object = None, **query: Any) -> Any:
        with self._response(method, path, body, **query) as response:
            return orjson.loads(response.read())

    @contextmanager
    def _response(self, method: str, path: str, body: object = None, **query: Any) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, path, params=_given(**query), json=body) as response:
                if not response.is_success:
                    raise _refusal(response.status_code, response.read())
                yield response
        except httpx.TransportError as error:
            raise ServiceError(f"Cannot reach {self._http.base_url}: {error}") from error


def _beam_request(peak: Quantity | None, duration: Seconds | None, load: Load | None) -> dict[str, object]:
    """The body that the service takes."""
    if load is not None and not isinstance(load, Load):
        raise InputError("load must be a Load. Write heatload.Load(times in s, heat fluxes in W/m²).")
    return {
        "peak_W_m2": None if peak is None else number_of("peak", peak, "W/m^2", "2 MW/m^2"),
        "duration_s": seconds_of("duration", duration),
        "load": load and {"time_s": load.time_s.tolist(), "heat_flux_W_m2": load.heat_flux_W_m2.tolist()},
    }


def _given(**query: Any) -> dict[str, Any]:
    return {name: value for name, value in query.items() if value is not None}


def _step(name: str) -> str:
    return quote(name, safe="")


def _shots(shots: list[Any]) -> ShotTable:
    return ShotTable(map(Shot.model_validate, shots))


def _frame(kind: Literal["tile", "channel"], name: str, content: dict[str, Any]) -> Frame:
    fields = {key: np.array(values, float) for key, values in content.items() if isinstance(values, list)}
    time, quality = fields.pop("time"), fields.pop("quality").astype(np.uint8)
    return Frame(
        kind,
        name,
        time,
        fields,
        quality,
        content.get("thinned", False),
        content.get("dropped", False),
        content.get("unit"),
    )


def _refusal(status: int, body: bytes) -> ServiceError:
    try:
        return ServiceError(orjson.loads(body)["detail"], status)
    except (ValueError, KeyError, TypeError):  # a proxy's answer
        return ServiceError(f"The service answered with status {status}.", status)
