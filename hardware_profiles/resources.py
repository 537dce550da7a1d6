"""Where an instrument is plugged in, as a bench file writes it."""

import re
import sys
from dataclasses import dataclass
from enum import StrEnum

from processing.errors import InputError

_HOST = r"(?:\[(?P<literal>[0-9A-Fa-f:.]+)\]|(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?))"
_TCP = re.compile(rf"(?i:tcp)://{_HOST}(?::(?P<port>[0-9]{{1,9}}))?/?")
_VISA_SOCKET = re.compile(rf"(?i:TCPIP)\d*::{_HOST}::(?P<port>[0-9]{{1,9}})::(?i:SOCKET)")
_GRPC = re.compile(rf"(?i:grpc)://{_HOST}(?::(?P<port>[0-9]{{1,9}}))?/?")
_GRPC_PORT = 31763  # NI's device server's
_SERVER = re.compile(
    rf"(?P<scheme>(?i:(?:ca|pva)(?:\+tcp)?|opc\.tcp|mqtts?))://{_HOST}(?::(?P<port>[0-9]{{1,9}}))?(?P<path>/[!-~]*)?"
)
_VISA_SERIAL = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)
_VISA = re.compile(r"(?:GPIB|USB|TCPIP|VXI|PXI|PRLGX-\w+)\d*::(?!.*SOCKET$)\S+", re.IGNORECASE)
_SERIAL = re.compile(r"(?:\\\\\.\\)?(?i:COM)\d+|\.{0,2}/[^\x00-\x1f]+")


class Medium(StrEnum):
    SERIAL = "serial"
    TCP = "tcp"
    VISA = "visa"
    DAQMX = "daqmx"  # NI's library, which is no stream of bytes
    CA = "ca"  # EPICS Channel Access
    PVA = "pva"  # EPICS PV Access
    OPCUA = "opcua"
    MQTT = "mqtt"


CONTROL_SYSTEMS = (Medium.CA, Medium.PVA, Medium.OPCUA, Medium.MQTT)
_SCHEMES = {
    "ca": (Medium.CA, 5064),
    "pva": (Medium.PVA, 5076),
    "ca+tcp": (Medium.CA, 5064),  # These two search over TCP, which not every server answers.
    "pva+tcp": (Medium.PVA, 5075),
    "opc.tcp": (Medium.OPCUA, 4840),
    "mqtt": (Medium.MQTT, 1883),
    "mqtts": (Medium.MQTT, 8883),
}


@dataclass(frozen=True, slots=True)
class Resource:
    medium: Medium
    name: str  # the device, the host or the VISA resource
    port: int = 0  # For NI-DAQmx, zero means this computer's own driver, and for EPICS, any server that a search finds.
    url: str = ""  # of a control system's server


def parse_resource(text: str, default_port: int | None = None, *, messages: bool = True) -> Resource:
    """VISA carries whole text messages. Where the instrument sends anything else, a VISA socket is opened as TCP."""
    text = text.strip()
    if text.lower() == "daqmx":
        return Resource(Medium.DAQMX, "NI-DAQmx")
    if text.lower() in (Medium.CA, Medium.PVA):
        return Resource(Medium(text.lower()), "EPICS")
    if re.match(r"[\w.+]+://.*@", text):  # No message repeats it.
        raise InputError("A user or password in a resource would be recorded. Take both out, and give a username.")
    if (match := _SERVER.fullmatch(text)) and (match["path"] in (None, "/") or match["scheme"].lower() == "opc.tcp"):
        scheme = match["scheme"].lower()
        medium, usual = _SCHEMES[scheme]
        host, port = _host_and_port(match, usual, f"{scheme}://{{}}:{usual}")
        address = f"[{host}]" if match["literal"] else host
        return Resource(medium, host, port, f"{scheme}://{address}:{port}{match['path'] or ''}")
    if match := _GRPC.fullmatch(text):
        return Resource(Medium.DAQMX, *_host_and_port(match, _GRPC_PORT, f"grpc://{{}}:{_GRPC_PORT}"))
    if match := _TCP.fullmatch(text) or _VISA_SOCKET.fullmatch(text):
        host, port = _host_and_port(match, default_port, "tcp://{}:5025")
        return (
            Resource(Medium.VISA, text) if match.re is _VISA_SOCKET and messages else Resource(Medium.TCP, host, port)
        )
    if match := _VISA_SERIAL.fullmatch(text):
        device = match[1]
        if re.fullmatch(r"\d{1,9}", device):
            device = f"COM{device}" if sys.platform == "win32" else f"/dev/ttyS{int(device) - 1}"
        return Resource(Medium.SERIAL, device)
    if _SERIAL.fullmatch(text):
        return Resource(Medium.SERIAL, text)
    if _VISA.fullmatch(text):
        if not messages:
            raise InputError(f'This instrument cannot be read through "{text}". Use a serial port or tcp://host:port.')
        return Resource(Medium.VISA, text)
    raise InputError(
        f'"{text}" is not a resource. Write a serial port ("/dev/ttyUSB0", "COM3"), "tcp://host:port" or a VISA '
        'resource ("GPIB0::9::INSTR", "TCPIP::host::5025::SOCKET"), or for NI\'s hardware "daqmx" or '
        '"grpc://host". `heatload probe` lists the local ones. A control system is "ca", "pva", "opc.tcp://host" or '
        '"mqtt://host".'
    )


def _host_and_port(match: re.Match[str], default_port: int | None, example: str) -> tuple[str, int]:
    host = match["literal"] or match["host"]
    port = int(match["port"]) if match["port"] else default_port
    if port is None or not 0 < port < 2**16:
        raise InputError(f'"{match.string}" needs a port from 1 to 65535, as in "{example.format(host)}".')
    return host, port
