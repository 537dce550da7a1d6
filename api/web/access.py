"""Who may ask what: tokens, and the names under which the service may be reached. No I/O."""

import base64
import hmac
from dataclasses import dataclass, field
from enum import IntEnum
from ipaddress import ip_address
from urllib.parse import urlsplit

from processing.errors import InputError

_SUBPROTOCOL_PREFIX = "bearer."


class Right(IntEnum):
    NONE = 0
    READ = 1
    OPERATE = 2


@dataclass(frozen=True)
class Access:
    bound_to: str = "127.0.0.1"
    read_token: str | None = field(default=None, repr=False)
    operate_token: str | None = field(default=None, repr=False)
    waive_tokens: bool = False
    hosts: tuple[str, ...] = ()  # names by which the service is reached, beside its addresses and localhost
    origins: tuple[str, ...] = ()  # other sites whose pages may use it

    def __post_init__(self) -> None:
        if self.read_token and self.read_token == self.operate_token:
            raise InputError("HEATLOAD_READ_TOKEN and HEATLOAD_OPERATE_TOKEN are the same. Give each its own value.")
        if not (is_loopback(self.bound_to) or self.waive_tokens or (self.read_token and self.operate_token)):
            raise InputError(
                f'On "{self.bound_to}" anyone on the network could read and operate the bench. Set '
                "HEATLOAD_READ_TOKEN and HEATLOAD_OPERATE_TOKEN, or pass --no-auth if the network is trusted."
            )
        for origin in self.origins:
            if origin != _origin_of(origin):
                raise InputError(
                    f'--allow-origin "{origin}": give a scheme and host in lower case and with no path, '
                    "such as https://grafana.example:3000."
                )

    @property
    def has_tokens(self) -> bool:
        return bool(self.read_token or self.operate_token)

    def right_of(self, token: bytes) -> Right:
        if not self.has_tokens:
            return Right.OPERATE
        for right, known in [(Right.OPERATE, self.operate_token), (Right.READ, self.read_token)]:
            if known and hmac.compare_digest(token, known.encode()):
                return right
        return Right.NONE

    def allows_host(self, header: str) -> bool:
        """A foreign site can point its own name at this machine, but cannot pass for an address."""
        name = _host_name(header)
        if is_loopback(name) or name in {_host_name(host) for host in (*self.hosts, self.bound_to)} - {""}:
            return True
        try:
            ip_address(name)
        except ValueError:
            return False
        return not is_loopback(self.bound_to)

    def allows_origin(self, origin: str, host_header: str) -> bool:
        own = (f"http://{host_header.lower()}", f"https://{host_header.lower()}")
        return origin.lower() in (*own, *self.origins)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def offered_token(authorization: str, subprotocols: list[str]) -> bytes:
    """Browsers cannot set a header on a WebSocket, so they send the token as a subprotocol."""
    scheme, _, token = authorization.partition(" ")
    if scheme.lower() == "bearer":
        return token.strip().encode("latin-1")
    for subprotocol in subprotocols:
        if subprotocol.startswith(_SUBPROTOCOL_PREFIX):
            try:
                return base64.urlsafe_b64decode(subprotocol.removeprefix(_SUBPROTOCOL_PREFIX) + "==")
            except ValueError:
                break
    return b""


def _host_name(header: str) -> str:
    try:
        return "" if "@" in header else urlsplit(f"//{header}").hostname or ""
    except ValueError:
        return ""


def _origin_of(url: str) -> str | None:
    try:
        parts = urlsplit(url.lower())
    except ValueError:
        return None
    return f"{parts.scheme}://{parts.netloc}" if parts.scheme in ("http", "https") and parts.netloc else None
