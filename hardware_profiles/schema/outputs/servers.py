"""`[epics]` and `[opcua]`: the servers through which a control system reads the bench."""

import re
from collections.abc import Iterator
from ipaddress import IPv4Address, ip_address
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from hardware_profiles.quantities import Interval
from hardware_profiles.schema.outputs.mqtt import FileBesideBench
from hardware_profiles.schema.outputs.tags import BenchTag, Subject, bench_tags, clashes, owner_in_words
from hardware_profiles.schema.section import Problem, Section
from hardware_profiles.secrets import where_it_goes
from processing.errors import InputError

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench

OPCUA_PASSWORD_VARIABLE = "HEATLOAD_OPCUA_PASSWORD"
_LONGEST_RECORD_NAME = 60
_OPCUA_PORT = 4840


def record_name(prefix: str, tag: BenchTag) -> str:
    """In EPICS a dot begins a field's name, so it becomes a colon."""
    path = tag.path[1:] if tag.subject in (Subject.TILE, Subject.SHOT) else tag.path
    return prefix + re.sub(r"[^A-Za-z0-9_:-]", "_", ":".join(path).replace(".", ":"))


def node_id(tag: BenchTag) -> str:
    return ".".join(tag.path)


def _check_prefix(prefix: str) -> str:
    if not re.fullmatch(r"\w[\w:;+<>\[\]{}-]*", prefix, re.ASCII):
        raise InputError(
            'This cannot begin a record\'s name. Write one such as "LAB:", which starts with a letter or a digit, '
            "and goes on with those and _ - + : ; < > [ ] { }."
        )
    return prefix


def _check_interface(address: str) -> str:
    try:
        return str(IPv4Address(address.strip()))
    except ValueError:
        raise InputError('Give one of this machine\'s IPv4 addresses, or "0.0.0.0" for all of them.') from None


def _check_url(url: str) -> str:
    """No message repeats the URL, which may hold a password."""
    if "@" in url:
        raise InputError(
            "A user or password in the URL would be recorded and logged. Take both out, and give the user as the "
            f"username. For the password: {where_it_goes(OPCUA_PASSWORD_VARIABLE)}"
        )
    try:
        parts = urlsplit(url.strip())
        (parts.hostname or "").encode("idna")
        if parts.scheme == "opc.tcp" and parts.hostname and " " not in parts.netloc and parts.port != 0:
            return f"opc.tcp://{parts.netloc.rstrip(':')}{'' if parts.port else f':{_OPCUA_PORT}'}{parts.path}"
    except ValueError:
        pass
    raise InputError(f'This is not an OPC UA address. Write "opc.tcp://HOST:{_OPCUA_PORT}".')


class ServerSpec(Section):
    interval: Annotated[Interval, Field(ge=0.05, le=10)] = 0.2
    """Between updates of the tiles."""
    channel_interval: Annotated[Interval, Field(ge=0.05, le=10)] = 1.0
    """Between updates of the channels."""
    commands: bool = False
    """Let clients acknowledge alarms and mark shots."""


class EpicsSpec(ServerSpec):
    prefix: Annotated[str, AfterValidator(_check_prefix)]
    """Begins the name of every record."""
    interface: Annotated[str, AfterValidator(_check_interface)] = "127.0.0.1"
    """The address of this machine on which to listen."""

    @property
    def address(self) -> str:
        return f"{self.prefix}* on {self.interface}"

    @property
    def is_local(self) -> bool:
        return IPv4Address(self.interface).is_loopback

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        tags = bench_tags(bench, commands=self.commands)
        yield from clashes(tags, lambda tag: record_name(self.prefix, tag))
        by_length = sorted(((record_name(self.prefix, tag), tag) for tag in tags), key=lambda each: len(each[0]))
        longest = {owner_in_words(tag): name for name, tag in by_length if len(name) > _LONGEST_RECORD_NAME}
        for owner, name in longest.items():
            yield Problem(
                "prefix",
                f"The record {name} has {len(name)} characters, and EPICS allows {_LONGEST_RECORD_NAME}. "
                f"Shorten the prefix, or the name of {owner}.",
            )

    def warnings(self, bench: "Bench") -> Iterator[Problem]:
        if self.commands and not self.is_local:
            yield Problem("commands", "EPICS has no login, so anyone on that network can give them.")


class OpcuaSpec(ServerSpec):
    url: Annotated[str, AfterValidator(_check_url)] = f"opc.tcp://127.0.0.1:{_OPCUA_PORT}"
    """Where to listen."""
    username: Annotated[str, Field(min_length=1, max_length=1000)] | None = None
    """Turns on encryption and a login. The password comes from HEATLOAD_OPCUA_PASSWORD or its _FILE."""
    certificate: FileBesideBench | None = None
    """The server's own, as PEM or DER. By default one is made, and kept in the data folder."""
    key: FileBesideBench | None = None
    """The certificate's private key."""
    insecure: bool = False
    """Serve beyond this machine with no encryption and no login."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_secret(cls, data: Any) -> Any:
        if isinstance(data, dict) and any(str(key).startswith("password") for key in data):
            raise InputError(
                f"The bench file is recorded, so it takes no password. {where_it_goes(OPCUA_PASSWORD_VARIABLE)}"
            )
        return data

    @property
    def address(self) -> str:
        return self.url

    @property
    def is_local(self) -> bool:
        host = urlsplit(self.url).hostname or ""
        try:
            return ip_address(host).is_loopback
        except ValueError:
            return host == "localhost"

    def problems(self, bench: "Bench") -> Iterator[Problem]:
        if not self.is_local and not self.username and not self.insecure:
            yield Problem(
                "url",
                "Other machines could connect with no login and no encryption. Add a username, which turns on both, "
                "or else insecure = true.",
            )
        if self.username and self.insecure:
            yield Problem("insecure", "A username turns on encryption and a login. Remove one of the two.")
        if bool(self.certificate) != bool(self.key):
            yield Problem("key" if self.key else "certificate", "A certificate and its key go together. Give both.")
        elif self.certificate and not self.username:
            yield Problem("certificate", "It is used only with a login. Add a username, or remove it and its key.")
        yield from clashes(bench_tags(bench, commands=self.commands), node_id)

    def warnings(self, bench: "Bench") -> Iterator[Problem]:
        if self.commands and self.insecure and not self.is_local:
            yield Problem("commands", "With no login, anyone on that network can give them. Add a username.")
