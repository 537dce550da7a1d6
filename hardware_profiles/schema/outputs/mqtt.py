"""`[mqtt]`: the plant's broker, and what is published to it."""

from typing import Annotated, Any, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from hardware_profiles.quantities import (
    NOT_NEGATIVE,
    Duration,
    Fraction,
    HeatFlux,
    Interval,
    Rate,
    TemperatureDifference,
    written_in,
)
from hardware_profiles.secrets import refuse_password_in_url, refuse_password_key
from hardware_profiles.section import FileBesideBench, Name, Section
from processing.errors import InputError

PASSWORD_VARIABLE = "HEATLOAD_MQTT_PASSWORD"
SMALLEST_SIZE_LIMIT = 8000  # bytes, in which one tile's Sparkplug tags fit whatever its name
_PORTS = {"mqtt": 1883, "mqtts": 8883}


class BrokerAddress(NamedTuple):
    host: str
    port: int
    tls: bool

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"


def parse_url(url: str) -> BrokerAddress:
    """No message repeats the URL, which may hold a password."""
    refuse_password_in_url(url, PASSWORD_VARIABLE)
    try:
        parts = urlsplit(url.strip())
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
        plain = parts.path in ("", "/") and not parts.query and not parts.fragment
        if parts.scheme in _PORTS and host and " " not in host and port != 0 and plain:
            return BrokerAddress(host, port or _PORTS[parts.scheme], parts.scheme == "mqtts")
    except ValueError:
        pass
    raise InputError('This is not a broker\'s URL. Write "mqtt://HOST:1883", or "mqtts://HOST:8883" for TLS.')


_Url = Annotated[str, AfterValidator(lambda url: str(parse_url(url)))]


class TlsSpec(Section):
    """PEM files. Relative paths start from the bench file's folder."""

    ca: FileBesideBench | None = None
    """The authority that signed the broker's certificate. By default, those that the system trusts."""
    certificate: FileBesideBench | None = None
    """A client certificate."""
    key: FileBesideBench | None = None
    """Its private key, unless the certificate's file holds it."""

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.key and not self.certificate:
            raise InputError("A key is of no use without its certificate. Give both.")
        return self


class OnChangeSpec(Section):
    """Publish a tile or channel only when it has moved by more than its deadband, or its quality has changed."""

    heat_flux: Annotated[HeatFlux, NOT_NEGATIVE] = 0.0
    """The deadband of a tile's heat flux."""
    temperature: Annotated[TemperatureDifference, NOT_NEGATIVE] = 0.0
    """The deadband of a temperature."""
    other: Fraction = 0.0
    """For channels in other units, as a share of the value last published."""
    heartbeat: Interval = 10.0
    """The longest silence."""


class SparkplugSpec(Section):
    group: Name
    """The Sparkplug group ID."""
    node: Name | None = None
    """The edge node's ID. By default, the bench's name."""
    primary_host: Name | None = None
    """Values are stored until this host application reports itself online."""
    datatypes: bool = False
    """Repeat each metric's datatype in data messages, for decoders that do not remember births."""


class MqttSpec(Section):
    url: _Url
    """The broker: mqtt://HOST:1883, or mqtts://HOST:8883 for TLS."""
    fallback_urls: tuple[_Url, ...] = ()
    """Tried in turn when the broker in use fails."""
    username: Annotated[str, Field(min_length=1, max_length=1000)] | None = None
    """Its password comes from HEATLOAD_MQTT_PASSWORD or HEATLOAD_MQTT_PASSWORD_FILE."""
    tls: TlsSpec | None = None
    """Certificates for an mqtts:// broker."""
    timeout: Annotated[Interval, Field(le=3600)] = 5.0
    """A broker that answers nothing for this long is taken to be away."""
    interval: Annotated[Interval, Field(ge=0.01)] = 0.2
    """The time between messages. It is at least 10 ms."""
    on_change: OnChangeSpec | None = None
    """Publishes only what has changed."""
    full_rate: tuple[str, ...] = ()
    """Tiles and channels whose every sample is published, in blocks."""
    commands: bool = False
    """Let whoever may publish to the broker acknowledge alarms and mark shots."""
    plain: bool = True
    """Whether to publish the JSON topics under heatload/."""
    sparkplug: SparkplugSpec | None = None
    """Publishes Sparkplug B."""
    spool: Annotated[float, written_in("byte", "500 MB")] = 500e6
    """The most disk space for what waits out an outage."""
    max_message_size: Annotated[float, written_in("byte", "128 kB")] | None = None
    """The largest message that the broker takes, at least 8 kB. Larger ones are divided."""
    replay_after: Duration = 3.0
    """The backlog waits this long after a reconnection, so that subscribers are back first."""
    replay_rate: Rate = 5000.0
    """How many tile and channel values of the backlog are sent each second."""

    @model_validator(mode="before")
    @classmethod
    def _has_no_secret(cls, data: Any) -> Any:
        refuse_password_key(data, PASSWORD_VARIABLE)
        return data

    @property
    def addresses(self) -> list[BrokerAddress]:
        return [parse_url(url) for url in (self.url, *self.fallback_urls)]
