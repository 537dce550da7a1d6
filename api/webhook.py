"""Posts a running bench's alarms and shots to a web address, in order and at least once.

The address is a secret, so no message holds any part of it, nor any words of the HTTP library, which might.
"""

import asyncio
import hashlib
import logging
import ssl
import time
import uuid
from contextlib import suppress
from functools import partial
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

import orjson

from api.publishing.origin import Origin
from api.publishing.spool import SpoolThread
from api.publishing.status import OutputStatus
from daq.feed.events import Event, EventKind
from daq.feed.feed import Item, is_new_bench
from daq.live.running import RunningBench
from hardware_profiles.built_in_alarms import built_in_name
from hardware_profiles.schema.outputs.webhook import WEBHOOK_VARIABLE
from hardware_profiles.secrets import read_secret, where_it_goes
from processing.errors import InputError

if TYPE_CHECKING:
    import httpx

log = logging.getLogger(__name__)

_KINDS = {EventKind.ALARM: "alarms", EventKind.SHOT: "shots"}
_SPOOL_BYTES = 50e6  # some tens of thousands of events
_MOST_UNWRITTEN = 20_000  # events that may wait in memory for a slow disk
_FIRST_RETRY_S, _LAST_RETRY_S, _LONGEST_ASKED_WAIT_S = 0.5, 30.0, 600.0
_ALARM_AFTER_S = 10.0  # of failures; a receiver's restart takes less
_LAST_POSTS_S = 2.0  # at a stop
_REFUSALS = (400, 409, 413, 415, 422)  # of the message itself, which would hold up all the others for ever
_NEVER_BY_PROXY = ("localhost", "127.0.0.1", "[::1]")


def webhook_address() -> str:
    """Raises InputError."""
    if not (address := (read_secret(WEBHOOK_VARIABLE) or "").strip()):
        raise InputError(f"[webhook] has no address. {where_it_goes(WEBHOOK_VARIABLE)}")
    with suppress(ValueError):
        parts = urlsplit(address)
        is_plain = address.isprintable() and " " not in address
        if parts.scheme in ("http", "https") and (parts.hostname or "").encode("idna") and parts.port != 0 and is_plain:
            return address
    raise InputError(f'{WEBHOOK_VARIABLE} is not a web address. Write it as "https://HOST/PATH", with no spaces.')


class _PostError(Exception):
    def __init__(self, words: str, *, is_final: bool = False, wait: float = 0.0) -> None:
        super().__init__(words)
        self.is_final, self.wait = is_final, wait


class Webhook:
    def __init__(self, running: RunningBench, folder: Path, origin: Origin) -> None:
        self._running, self._origin = running, origin
        # Named for the bench, so that another bench that uses this data folder does not post our backlog as its own.
        self._path = folder / f"webhook-{hashlib.sha256(running.bench.name.encode()).hexdigest()[:12]}.sqlite"
        self._spool: SpoolThread | None = None
        self._client: httpx.AsyncClient | None = None
        self._numbers, self._has_news = count(1), asyncio.Event()
        self._error: str | None = None
        self._failures = self._discarded = 0
        self._failing_since: float | None = None

    def status(self) -> OutputStatus | None:
        if not self._running.bench.webhook:
            return None
        backlog, dropped, errors = 0, self._discarded, [self._error]
        if self._spool is not None:
            spool = self._spool.spool
            backlog, dropped, errors = len(self._spool), dropped + spool.dropped, [*errors, spool.error, spool.damage]
        words = " ".join(filter(None, errors)) or None
        return OutputStatus(
            "webhook", "failing" if self._error else "running", words, self._failures, None, backlog, dropped
        )

    async def run(self) -> None:
        """Until cancelled. What is then pending gets a moment to be posted, and else waits for the next run."""
        try:
            with self._running.feed.listen(self._take):
                while True:
                    self._has_news.clear()
                    await self._post_all()
                    await self._has_news.wait()
        finally:
            if self._spool is not None:
                with suppress(TimeoutError):
                    async with asyncio.timeout(0 if self._error else _LAST_POSTS_S):
                        await self._post_all()
                await self._spool.close()
            if self._client:
                await self._client.aclose()

    def _take(self, item: Item) -> None:
        if is_new_bench(item):
            self._has_news.set()
        elif isinstance(item, Event) and self._is_wanted(item):
            spool, is_shot = self._opened(), item.kind is EventKind.SHOT
            if spool.waiting_jobs >= _MOST_UNWRITTEN and not is_shot:
                self._discarded += 1
                return
            body = _body(item, self._running.bench.name, self._origin)
            spool.submit(partial(spool.spool.put, next(self._numbers), body, precious=is_shot), change=1)
            self._has_news.set()

    def _is_wanted(self, event: Event) -> bool:
        bench = self._running.bench
        if not bench.webhook or _KINDS.get(event.kind) not in bench.webhook.events:
            return False
        # A new alarm that was never raised is no news, and the webhook's own alarm could keep raising itself.
        return event.kind is EventKind.SHOT or bool(
            event.data["raised"] and event.name != built_in_name(bench, "webhook")
        )

    def _opened(self) -> SpoolThread:
        if self._spool is None:
            self._spool = SpoolThread(self._path, _SPOOL_BYTES, "webhook")
        return self._spool

    async def _post_all(self) -> None:
        retry_after = _FIRST_RETRY_S
        while spec := self._running.bench.webhook:
            spool = self._opened()
            if not (oldest := await asyncio.wrap_future(spool.submit(partial(spool.spool.oldest, 1)))):
                return
            [(number, body)] = oldest
            try:
                await self._post(body, spec.timeout)
                self._error = self._failing_since = None
                self._report(None)
            except _PostError as error:
                self._fail(error)
                if not error.is_final:
                    await asyncio.sleep(max(retry_after, error.wait))
                    retry_after = min(2 * retry_after, _LAST_RETRY_S)
                    continue
                self._discarded += 1
            retry_after = _FIRST_RETRY_S
            spool.submit(partial(spool.spool.remove, [number]), change=-1)

    async def _post(self, body: bytes, timeout: float) -> None:
        try:
            self._client = client = self._client or await asyncio.to_thread(_make_client)
            address = await asyncio.to_thread(webhook_address)  # each time, so that its file can be mended
            # As a stream that is never read, since an answer may have any length.
            async with asyncio.timeout(timeout), client.stream("POST", address, content=body) as answer:
                status, asked_wait = answer.status_code, answer.headers.get("retry-after", "")
        except InputError as error:
            raise _PostError(str(error)) from None
        except TimeoutError:
            raise _PostError(f"The receiver gave no answer in {timeout:g} s.") from None
        except Exception as error:
            raise _PostError(_in_words(error)) from None
        if status in _REFUSALS:
            raise _PostError(f"The receiver refused an event with status {status}, so it is dropped.", is_final=True)
        if not 200 <= status < 300:
            advice = f" Check {WEBHOOK_VARIABLE}." if status < 500 and status not in (408, 429) else ""
            wait = min(float(asked_wait), _LONGEST_ASKED_WAIT_S) if asked_wait.isdecimal() else 0.0
            raise _PostError(f"The receiver answered with status {status}.{advice}", wait=wait)

    def _fail(self, error: _PostError) -> None:
        if str(error) != self._error or error.is_final:
            log.warning("Webhook: %s", error)
        self._error, self._failing_since = str(error), self._failing_since or time.monotonic()
        self._failures += 1
        if error.is_final or time.monotonic() + error.wait - self._failing_since >= _ALARM_AFTER_S:
            self._report(f"The webhook does not get the bench's events. {error}")

    def _report(self, problem: str | None) -> None:
        if (bench := self._running.bench).webhook:
            self._running.alarms.report(built_in_name(bench, "webhook"), problem, self._running.clock.now())


def _make_client() -> "httpx.AsyncClient":
    """For a thread, since it reads the system's certificates. It follows no redirection."""
    import httpx

    return httpx.AsyncClient(
        headers={"Content-Type": "application/json", "User-Agent": "heatload"},
        verify=ssl.create_default_context(),
        timeout=None,
        mounts={f"all://{host}": None for host in _NEVER_BY_PROXY},
    )


def _in_words(error: BaseException) -> str:
    cause: BaseException | None = error
    while cause:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return "The receiver's certificate is not trusted. Set SSL_CERT_FILE to that of its authority."
        cause = cause.__cause__ or cause.__context__
    return f"The receiver cannot be reached ({type(error).__name__}). Check it, and {WEBHOOK_VARIABLE}."


def _body(event: Event, bench: str, origin: Origin) -> bytes:
    """`text` is what chat services show."""
    data = event.data
    if event.kind is EventKind.SHOT:
        peak, energy = (
            "unknown" if data[key] is None else f"{data[key]:.4g} {unit}"
            for key, unit in [("peak_W_m2", "W/m²"), ("energy_J_m2", "J/m²")]
        )
        shot = f"shot {data['number']}" if data["number"] else "shot"
        text = f"{shot} on {event.name}, peak {peak}, energy {energy}, quality {data['quality']}"
    else:
        state = data["state"] + (" and acknowledged" if data["active"] and data["acknowledged"] else "")
        text = f"alarm {event.name} is {state}: {data['message'] or data['condition']}"
    sender = bench if origin is Origin.LIVE else f"{bench} ({origin})"
    # Slack and its like take what stands between < and > for a link or a mention.
    text = f"{sender}: {text}".replace("<", "‹").replace(">", "›")
    head = {"id": uuid.uuid4(), "kind": event.kind, "bench": bench, "origin": origin, "time": event.time}
    return orjson.dumps(head | {"name": event.name, "text": text, "data": dict(data)})
