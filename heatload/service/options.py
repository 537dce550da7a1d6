"""How a service is asked to run, apart from its bench."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


@dataclass(frozen=True)
class ServiceOptions:
    port: int
    data: Path | None
    host: str
    allow_host: list[str] | None
    allow_origin: list[str] | None
    no_auth: bool
    tls_certificate: Path | None
    tls_key: Path | None
    log_format: LogFormat
