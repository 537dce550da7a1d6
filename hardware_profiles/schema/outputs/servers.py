"""`[epics]` and `[opcua]`: the servers through which a control system reads the bench."""

import re
from ipaddress import IPv4Address, ip_address
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from hardware_profiles.quantities import Interval
from hardware_profiles.secrets import refuse_password_in_url, refuse_password_key
from hardware_profiles.section import FileBesideBench, Section
from processing.errors import InputError

OPCUA_PASSWORD_VARIABLE = "HEATLOAD_OPCUA_PASSWORD"
_OPCUA_PORT = 4840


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
    refuse_password_in_url(url, OPCUA_PASSWORD_VARIABLE)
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
    """Between updates of the tiles, from 50 ms to 10 s."""
    channel_interval: Annotated[Interval, Field(ge=0.05, le=10)] = 1.0
    """Between updates of the channels, from 50 ms to 10 s."""
    commands: bool = False
    """Let clients acknowledge alarms and mark shots."""


class EpicsSpec(ServerSpec):
    prefix: Annotated[str, AfterValidator(_check_prefix)]
    """Begins the name of every record. Include the colon."""
    interface: Annotated[str, AfterValidator(_check_interface)] = "127.0.0.1"
    """The IPv4 address of this machine on which to listen, or "0.0.0.0" for all."""

    @property
    def address(self) -> str:
        return f"{self.prefix}* on {self.interface}"

    @property
    def is_local(self) -> bool:
        return IPv4Address(self.interface).is_loopback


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
        refuse_password_key(data, OPCUA_PASSWORD_VARIABLE)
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
