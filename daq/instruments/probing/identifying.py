"""Finds the profile of whatever is on a resource, by listening and then by asking. It changes no setting."""

import re
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from daq.instruments.drivers.dialogue import Dialogue
from daq.instruments.errors import GarbledError, NoReplyError, quote
from daq.instruments.links import Intercept, unchanged
from daq.instruments.probing.connector import ProbeConnector
from daq.instruments.protocols import modbus
from daq.instruments.protocols.frames import HEX_DIGITS
from daq.instruments.protocols.numbers import NUMBER
from hardware_profiles.profiles.loading import load_profile
from hardware_profiles.profiles.schema import LinkSpec, ModbusRegister, Profile, QueryCheck, built_in_names, fill
from hardware_profiles.resources import Medium, Resource
from processing.errors import InputError

_LISTEN = 2.5  # Many a board restarts when its port is opened.
_TIME_LINES = 1.5
_MOST_HEARD = 2**25
_ANSWER = 0.6
_BAUDS = (115200, 9600, 57600, 230400, 460800, 921600, 1_000_000, 2_000_000, 38400, 19200)
_SAMPLE = re.compile(
    rf"(?:\s*(?:{NUMBER}|[0-9A-Fa-f]+|nan|inf)?\s*,)*+\s*(?:{NUMBER}|[0-9A-Fa-f]+|nan|inf)?\s*".encode()
)


@dataclass(frozen=True)
class Identification:
    profile: str
    columns: int = 0  # These are known for a board that prints lines.
    rate: float | None = None
    baud: int | None = None
    checksum: bool = False
    modules: dict[str, str] = field(default_factory=dict)  # NI's devices, and their models


async def identify(
    resource: Resource, baud: int | None, address: int, tell: Callable[[str], None], intercept: Intercept = unchanged
) -> Identification:
    """Raises LinkError, or InputError if it is none of the built-in instruments."""
    connector = ProbeConnector(resource, intercept)
    if resource.medium is Medium.DAQMX:
        if modules := await connector.daqmx_devices():
            return Identification("ni-daqmx", modules=modules)
        raise InputError("NI-DAQmx has no device with analog inputs. Check that NI MAX shows it.")
    if resource.medium is not Medium.VISA:
        tell("Listening for lines...")
        if found := await listen(resource, baud, intercept):
            return found
    tell("Asking what it is...")
    profiles = {name: load_profile(name) for name in built_in_names()}
    answers: dict[object, bytes | None] = {}
    # Binary frames go last, since they leave junk in the buffer of an instrument that reads text.
    for name in sorted(
        profiles, key=lambda name: (profiles[name].driver == "modbus", bool(profiles[name].address_format))
    ):
        profile, check = profiles[name], profiles[name].identify
        spec = profile.link.model_copy(update={"timeout": _ANSWER, "baud": baud or profile.link.baud})
        if isinstance(check, ModbusRegister) and await _holds(connector, spec, profile, check, address):
            return Identification(name, baud=baud)
        if not isinstance(check, QueryCheck):
            continue
        values = {"address": format(address, profile.address_format or "d")}
        query, expected = fill(check.query, values), fill(check.expect, values).encode()
        for checksum in (False, True) if profile.address_format else (False,):
            spec = spec.model_copy(update={"checksum": checksum})
            way = (query, checksum, spec.command_end, resource.medium is Medium.SERIAL and (spec.baud, spec.data_bits))
            if way not in answers:
                answers[way] = await _ask(connector, spec, query)
            if re.search(expected, answers[way] or b""):
                return Identification(
                    await _variant(name, connector, spec, values["address"]), baud=baud, checksum=checksum
                )
    if heard := [answer for answer in answers.values() if answer and answer.isascii()]:
        raise InputError(
            f"It answers {quote(heard[0])}, which no profile knows. See docs/how-to/adding-an-instrument.md."
        )
    raise InputError("Nothing answers. Check the power and the cable, or give its --profile, --baud or --address.")


async def listen(resource: Resource, baud: int | None, intercept: Intercept = unchanged) -> Identification | None:
    """None if nothing is printed unasked."""
    heard, connector = b"", ProbeConnector(resource, intercept)
    for speed in [baud or _BAUDS[0]] if baud or resource.medium is not Medium.SERIAL else _BAUDS:
        heard, rate = await _hear(connector, LinkSpec(baud=speed))
        lines = [line for line in re.split(rb"[\r\n]+", heard[-(2**18) :])[1:-1][-20:] if _SAMPLE.fullmatch(line)]
        if not heard:
            return None
        if lines:
            fields = sorted((line.rstrip(b", ").split(b",") for line in lines), key=len)[len(lines) // 2]
            chips = (
                chip for chip, digits in HEX_DIGITS.items() if re.fullmatch(rb"[0-9A-Fa-f]{%d}" % digits, fields[0])
            )
            return Identification(next(chips, "serial-lines"), len(fields), rate, speed if speed != _BAUDS[0] else None)
    raise InputError(
        f"It sends {quote(heard[-80:])}, not lines of numbers and commas. Give its --baud, or its own --profile."
    )


async def _hear(connector: ProbeConnector, spec: LinkSpec) -> tuple[bytes, float | None]:
    """What comes unasked, and how many lines a second."""
    heard, marks = bytearray(), list[tuple[float, int]]()
    async with connector.opened(spec) as link:
        deadline, count = time.perf_counter() + _LISTEN, 0
        while len(heard) < _MOST_HEARD and (data := await link.receive(deadline - time.perf_counter())):
            heard += data
            now = time.perf_counter()
            if ends := data.count(b"\n" if b"\n" in heard else b"\r"):
                count += ends
                marks.append((now, count))
                deadline = marks[0][0] + (_TIME_LINES if len(marks) > 4 else 2 * _LISTEN)
            if now > deadline:
                break
    marks = marks[len(marks) // 5 :]  # The first may be a banner or a backlog.
    if len(marks) < 2:
        return bytes(heard), None
    return bytes(heard), (marks[-1][1] - marks[0][1]) / (marks[-1][0] - marks[0][0])


async def _ask(connector: ProbeConnector, spec: LinkSpec, query: str) -> bytes | None:
    async with connector.opened(spec) as link:
        with suppress(NoReplyError, GarbledError):
            if connector.resource.medium is Medium.SERIAL:
                await link.send(spec.command_end.encode())  # Ends whatever an earlier attempt left in its buffer.
            return await Dialogue(link).ask(query)
    return None


async def _variant(name: str, connector: ProbeConnector, spec: LinkSpec, address: str) -> str:
    """The ADAM modules' names do not say whether each input has its own type, so that is asked."""
    if name == "advantech-adam-4018" and (await _ask(connector, spec, f"${address}8C0") or b"").startswith(b"!"):
        return "advantech-adam-4118"
    return name


async def _holds(
    connector: ProbeConnector, spec: LinkSpec, profile: Profile, register: ModbusRegister, address: int
) -> bool:
    if connector.resource.medium is Medium.VISA:
        return False
    request = modbus.ModbusRequest.read(register.table, register.at, modbus.size(register))
    async with connector.opened(spec) as link:
        dialogue = Dialogue(link)
        with suppress(NoReplyError, GarbledError):
            reply = await dialogue.request(
                modbus.frame(spec.framing, address, request.message, 1),
                lambda: request.find_reply(dialogue.received, spec.framing, address, 1),
                "Modbus",
            )
            expected = float(fill(str(register.expect), profile.settings))
            return isinstance(reply, bytes) and modbus.decode(reply, register) == expected
    return False
