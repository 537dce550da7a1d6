"""`[instruments.NAME]`: an instrument and its link."""

from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from hardware_profiles.profiles.loading import load_profile
from hardware_profiles.profiles.schema import (
    Baud,
    FlowControl,
    Parity,
    Profile,
    Setting,
)
from hardware_profiles.quantities import ABOVE_ZERO, Current, Interval, Rate, Resistance, TemperatureDifference, Voltage
from hardware_profiles.section import Section, path_from


class InstrumentSpec(Section):
    profile: str
    """A name from `heatload profiles`, or the path of your own .toml file, from the bench file's folder."""
    resource: str
    """A serial port, tcp://host:port, a VISA resource, or a control system's server."""
    rate: Rate | None = None
    """How often all its channels are read. A board that prints lines, and a control system, must have it."""
    settings: dict[str, Setting] = Field(default_factory=dict)
    """Overrides the profile's own, such as a bridge's range."""
    reference: Resistance | None = None
    """A bridge's standard resistor. With it, resistances are read as ratios to it."""

    modules: dict[str, str] = Field(default_factory=dict)
    """For NI-DAQmx, each device's model, such as { cDAQ1Mod1 = "NI 9213" }, so that its limits can be checked."""

    current_limit: Annotated[Current, ABOVE_ZERO] | None = None
    """No more is ever asked of a source. A source must have one."""
    voltage_limit: Annotated[Voltage, ABOVE_ZERO] = 2.0
    """A source's voltage limit. Readings at the limit are flagged `open`."""
    current: Current = 0.0
    """What a source gives while nothing else is asked of it."""
    reversal: bool = True
    """A source measures with both signs of current, which cancels thermal voltages."""

    latency: Annotated[Interval, Field(le=30)] = 0.3
    """For a control system: the longest that a change takes to arrive."""
    deadband: Annotated[TemperatureDifference, ABOVE_ZERO] | None = None
    """The change that a tile's sensor must make before its server sends it."""
    max_silence: Interval | None = None
    """A value that is not sent again within this time is missing. A trigger and a shot number are exempt."""
    username: Annotated[str, Field(min_length=1, max_length=1000)] | None = None
    """For OPC UA or MQTT. Its password comes from HEATLOAD_INSTRUMENT_{NAME}_PASSWORD."""
    certificate: str | None = None
    """Our own, as a path from the bench file's folder."""
    key: str | None = None
    """The private key of that certificate."""
    trust: str | None = None
    """The OPC UA server's certificate, or that of the authority that signed the MQTT broker's."""
    time_key: str | None = None
    """The key under which MQTT messages have their time."""
    status_topic: Annotated[str, Field(pattern=r"^[^#+\x00]+(#.+)?$")] | None = None
    """The topic on which the MQTT publisher says that it is online, and its last will that it is not."""

    # Each of these overrides the key of that name in the profile's [link].
    baud: Baud | None = None
    """The speed of a serial link. Like the keys below, it overrides the profile's."""
    data_bits: Literal[7, 8] | None = None
    """Of a serial link."""
    parity: Parity | None = None
    """Of a serial link."""
    stop_bits: Literal[1, 2] | None = None
    """Of a serial link."""
    flow_control: FlowControl | None = None
    """Of a serial link. "dtr-dsr" works only on Windows."""
    timeout: Interval | None = None
    """How long to wait for an answer: 2 s for a control system. A command of the set-up may take five times this."""
    checksum: bool | None = None
    """True for ADAM modules that are set to use one."""
    framing: Literal["rtu", "tcp"] | None = None
    """The kind of Modbus, for a gateway that converts one to the other."""

    _folder: Path = Path()

    def model_post_init(self, context: Any, /) -> None:
        self._folder = (context or {}).get("folder", Path())

    @property
    def profile_path(self) -> Path | None:
        """The file of a profile that is not built in."""
        return self._folder / self.profile if self.profile.lower().endswith(".toml") else None

    def beside(self, path: str) -> Path:
        """A path that is written in the bench file."""
        return path_from(self._folder, path)

    @cached_property
    def loaded_profile(self) -> Profile:
        """The profile itself. Raises InputError."""
        return load_profile(self.profile_path or self.profile)

    @property
    def lag(self) -> float:
        """The seconds by which its rows may come later than an ordinary instrument's."""
        return self.latency if self.loaded_profile.protocol else 0.0
