"""An instrument's profile: how to reach it, set it up and read it. The built-in ones are in `instruments/`."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from hardware_profiles.quantities import Current, Duration, Interval, Rate, Unit, Voltage
from hardware_profiles.section import Section
from processing.errors import InputError, suggest

BUILT_IN = Path(__file__).parents[1] / "instruments"
PLACEHOLDER = re.compile(r"\{([a-z_]+)\}")
DRIVERS = ("lines", "query", "scan", "source", "modbus", "daqmx", "subscription")
DRIVER_ENTRY_POINTS = "heatload.drivers"
# What a profile may name as its `rules`, each with the settings that those read.
RULE_SETTINGS = {
    "keysight-34970a": ("module", "nplc", "mains", "open_check"),
    "keithley-daq6510": ("nplc", "mains", "junction", "junction_celsius"),
    "labjack-t7": ("differential", "negative", "junction_register"),
    "ni-daqmx": ("timing", "terminals", "volts_range", "ohms_range", "wires"),
}

Kind = Literal["thermocouple", "resistance", "voltage", "current", "ratio", "any"]
Setting = str | bool | int | float
Parity = Literal["none", "odd", "even"]
FlowControl = Literal["none", "xon-xoff", "rts-cts", "dtr-dsr"]
Baud = Annotated[int, Field(ge=50, le=100_000_000)]


def fill(template: str, values: Mapping[str, object]) -> str:
    """The template with the placeholders that are among `values` filled in."""
    return PLACEHOLDER.sub(lambda match: str(values.get(match[1], match[0])), template)


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def _check_pattern(pattern: str) -> str:
    try:
        compiled = re.compile(f"(?:{pattern})".encode())
    except re.error as error:
        raise InputError(f"This is not a regular expression: {error}.") from None
    if compiled.groupindex:
        raise InputError("A named group has no meaning here. Use (?:...).")
    return pattern


def _check_format(form: str) -> str:
    try:
        float(format(1.5, form))
    except ValueError:
        raise InputError('This is not a format for a number. Write one such as "+.6E" or ".3f".') from None
    return form


def _expand_inputs(names: Any) -> Any:
    if not isinstance(names, list):
        return names
    expanded: list[str] = []
    for name in map(str, names):
        match = re.fullmatch(r"([0-9]{1,5})\.\.([0-9]{1,5})", name)
        expanded += map(str, range(int(match[1]), int(match[2]) + 1)) if match else [name]
    return expanded


Pattern = Annotated[str, AfterValidator(_check_pattern)]
Inputs = Annotated[tuple[str, ...], BeforeValidator(_expand_inputs)]


class LinkSpec(Section):
    baud: Baud = 9600
    data_bits: Literal[7, 8] = 8
    parity: Parity = "none"
    stop_bits: Literal[1, 2] = 1
    flow_control: FlowControl = "none"
    tcp_port: int | None = None
    command_end: str = "\n"
    reply_end: Annotated[str, Field(pattern=r"^[\r\n]+$")] = "\n"
    """What the instrument sends. On a serial port or tcp://, any of CR, LF or both ends a reply."""
    timeout: Interval = 1.0
    pause: Duration = 0.0
    """Between exchanges on a serial port."""
    longest_reply: Annotated[int, Field(ge=16)] = 4096
    checksum: bool = False
    """Two hex digits, the sum of the bytes, end each command and reply."""
    framing: Literal["rtu", "tcp"] = "rtu"
    """For Modbus."""


class QueryCheck(Section):
    """A question whose answer must be right."""

    query: str
    expect: Pattern
    """A regular expression that must be found in the answer."""
    example: str | None = None
    """What the simulator answers. By default, `expect` itself."""
    advice: str = ""

    def fits(self, reply: bytes) -> bool:
        return re.search(self.expect.encode(), reply.strip()) is not None


class ModbusRegister(Section):
    """A Modbus value. For input n it starts at the zero-based address `at + n * step`."""

    at: Annotated[int, Field(ge=0, lt=2**16)]
    step: Annotated[int, Field(ge=0)] = 0
    type: Literal["u16", "i16", "u32", "i32", "f32", "f64"] = "u16"
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"
    """ABCD is big-endian; CDAB swaps the words, BADC the bytes in each word, and DCBA both."""
    table: Literal["holding", "input"] = "holding"
    slope: float = 1.0
    offset: float = 0.0
    full_scale: Annotated[int, Field(gt=0)] | None = None
    """The register is a fraction of the measure's range, and this number stands for its top."""
    write: float | str | None = None
    expect: float | str | None = None
    advice: str = ""
    when: str | None = None
    """A setting. The step is left out unless the bench file gives that."""


class SettingChange(Section):
    """A command that leaves the rest of a lab's set-up alone. With a `query`, it is undone when the bench stops."""

    command: str
    """With a query, {fields} stands for the answer, changed as `fields` says."""
    query: str | None = None
    fields: tuple[str, ...] = ()
    """What each of the answer's fields is to be, or "" to keep it. With none, the whole answer is only put back."""
    when: str | None = None
    """A setting. The step is left out unless the bench file gives that."""


def _read_step(step: Any) -> Any:
    if isinstance(step, dict):
        return (ModbusRegister if "at" in step else SettingChange if "command" in step else QueryCheck).model_validate(
            step
        )
    if not isinstance(step, str):
        raise InputError("A step is a command in quotes, { query = ..., expect = ... } or { at = ..., write = ... }.")
    return step


Step = Annotated[str | QueryCheck | SettingChange | ModbusRegister, BeforeValidator(_read_step)]


class ReadSpec(Section):
    query: str
    """With {input}, it is asked for each input; without, once for all."""
    reply: str = "{value}"
    count: Annotated[int, Field(ge=1)] | None = None
    """How many numbers {values} holds. By default, one for each of the profile's inputs."""
    ready: QueryCheck | None = None
    """Asked until it holds, before the query."""
    select: str | None = None
    """Sent when the reply's {input} is not the one wanted."""
    switch_time: Duration = 0.0
    patience: Interval = 10.0
    """How long the instrument may stay {busy}, unready or unchanged."""
    repeats_are_stale: bool = False
    open_bits: int = 0
    out_of_range_bits: int = 0


class NumberSpec(Section):
    separator: str = ","
    pattern: Pattern | None = None
    """Exactly how a number is written. It exposes a reply that has lost a digit."""
    format: Annotated[str, AfterValidator(_check_format)] = ".6f"
    """How the simulator writes one."""
    frames: Literal["max31855", "max31856"] | None = None
    """In place of numbers, lines hold this chip's frames in hex."""


class Sentinels(Section):
    """What stands in for a reading. Text is matched as written. ±9.9E+37, NaN and infinity need no listing."""

    open: tuple[float | str, ...] = ()
    out_of_range: tuple[float | str, ...] = ()
    missing: tuple[float | str, ...] = ()


class MeasureSpec(Section):
    """One thing that an input can measure. A channel's sensor or unit chooses among them."""

    kind: Kind
    unit: Unit | None = None
    """Of the numbers sent. Without it, the channel's `unit` says."""
    inputs: Inputs | None = None
    types: dict[str, str] = Field(default_factory=dict)
    """{type}, for each thermocouple's letter."""
    ranges: dict[str, tuple[float, float]] = Field(default_factory=dict)
    """For each letter, or for "any". A reading outside is flagged."""
    setup: tuple[Step, ...] = ()
    read: ReadSpec | None = None
    value: ModbusRegister | None = None


class ScanSpec(Section):
    """A scanner's memory, which gives records of {value}, {time} and {input}."""

    query: str
    """Takes up to {most} records, or reads those from {first} to {last}."""
    record: str
    most: Annotated[int, Field(ge=1)] = 2000
    last_index: str | None = None
    """For a ring that reading does not empty: asks where the newest record is, from 1."""
    capacity: Annotated[int, Field(ge=1)] = 50_000
    timer_step: Duration = 0.0
    """The interval between scans is a multiple of this."""


class SourceSpec(Section):
    level: str
    on: str
    off: str
    is_off: QueryCheck
    most_current: Current
    most_voltage: Voltage


class ConverterSpec(Section):
    """One converter that goes round a module's enabled inputs by itself. Each reading is held until its next turn."""

    enabled: QueryCheck | ModbusRegister
    """Gives a bit for each input: a register, or the hex digits that the check's first group finds."""


class ProbeSpec(Section):
    """How `heatload probe` leaves an instrument as it found it."""

    idle: tuple[QueryCheck, ...] = ()
    """It is set up and read only if these hold. Each one's advice says what would be lost."""
    save: tuple[str, ...] = ()
    restore: tuple[str, ...] = ()
    selected: QueryCheck | None = None
    """Its first group finds the input that can be read without switching."""


class Profile(Section):
    title: str
    driver: str
    simulator: str | None = None
    """By default, the simulator that follows from the profile alone."""
    protocol: Literal["ca", "pva", "opcua", "mqtt"] | None = None
    """Of a control system, which sends each value when it changes. It is for the driver "subscription"."""
    rules: str | None = None
    """The built-in model whose pace and wiring rules apply."""
    inputs: Annotated[Inputs, Field(min_length=1)]
    input_pattern: Pattern | None = None
    """Where users name the inputs themselves. `inputs` are then only examples."""
    address_format: Literal["d", "02d", "02X"] | None = None
    """Modules share the link, and an input is written "address:input"."""
    rate: Rate = 1.0
    fastest_scan: Rate | None = None
    fastest_reading: Rate | None = None
    """Shared by all inputs."""
    unverified: tuple[str, ...] = ()
    settings: dict[str, Setting] = Field(default_factory=dict)
    """Further placeholders, which a bench file may override."""
    choices: dict[str, dict[str, Setting] | tuple[Setting, ...]] = Field(default_factory=dict)
    """For a setting, the values that it may have, or a table from each to what is sent."""
    given: tuple[str, ...] = ()
    """Settings that count as given by the bench file. `extends` fills this in."""
    link: LinkSpec = Field(default_factory=LinkSpec)
    identify: Step | None = None
    errors: QueryCheck | None = None
    """Asked after each command of the set-up."""
    setup: tuple[Step, ...] = ()
    start: tuple[Step, ...] = ()
    """After the measures' set-up."""
    stop: tuple[str, ...] = ()
    puts_back: bool = False
    """The registers that the set-up writes are read first, and put back when the bench stops."""
    probe: ProbeSpec = Field(default_factory=ProbeSpec)
    read: ReadSpec | None = None
    converter: ConverterSpec | None = None
    scan: ScanSpec | None = None
    source: SourceSpec | None = None
    numbers: NumberSpec = Field(default_factory=NumberSpec)
    sentinels: Sentinels = Field(default_factory=Sentinels)
    measures: Annotated[tuple[MeasureSpec, ...], Field(min_length=1)]
    extends: str | None = None
    """A built-in profile, which supplies every key that this one leaves out."""

    @property
    def sends_messages(self) -> bool:
        return self.driver not in ("lines", "modbus")

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not isinstance(name := data.get("extends"), str):
            return data
        if name not in built_in_names():
            raise InputError(f'extends: there is no built-in profile "{name}". {suggest(name, built_in_names())}')
        base = tomllib.loads((BUILT_IN / f"{name}.toml").read_text("utf-8"))
        base = cls._inherit(base)  # type: ignore[operator]
        own = list(data["settings"]) if isinstance(data.get("settings"), dict) else []
        base["choices"] = {key: each for key, each in base.get("choices", {}).items() if key not in own}
        return _merged(base | {"given": own}, data)


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    both = {key for key in base if isinstance(base[key], dict) and isinstance(changes.get(key), dict)}
    return base | changes | {key: _merged(base[key], changes[key]) for key in both}
