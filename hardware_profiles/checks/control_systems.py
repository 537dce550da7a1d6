"""The mistakes in the table of an instrument that is a control system."""

from collections.abc import Iterator

from hardware_profiles.profiles.schema import Profile
from hardware_profiles.resources import Medium, Resource
from hardware_profiles.schema.inputs.instruments import InstrumentSpec
from hardware_profiles.section import Problem
from hardware_profiles.wiring import Wiring

RESOURCES = {
    "ca": '"ca" to search as EPICS\'s variables say, or "ca://host:5064" for one server',
    "pva": '"pva" to search as EPICS\'s variables say, or "pva://host:5076" for one server',
    "opcua": '"opc.tcp://host:4840"',
    "mqtt": '"mqtt://host:1883", or "mqtts://host:8883" for TLS',
}
_FILES = ("certificate", "key", "trust")
_KEYS = {
    **dict.fromkeys(("latency", "deadband", "max_silence"), (tuple(RESOURCES), "a control system")),
    **dict.fromkeys(("username", *_FILES), (("opcua", "mqtt"), "OPC UA and MQTT")),
    **dict.fromkeys(("time_key", "status_topic"), (("mqtt",), "MQTT")),
}


def control_system_problems(spec: InstrumentSpec, profile: Profile) -> Iterator[Problem]:
    for key, (protocols, words) in _KEYS.items():
        if key in spec.model_fields_set and profile.protocol not in protocols:
            yield Problem(key, f"This is only for {words}. Remove it.")
    if profile.protocol and spec.rate is None:
        yield Problem("rate", 'Say how often its temperatures are scanned, such as rate = "10 Hz".')
    given = [key for key in _FILES if getattr(spec, key)]
    if profile.protocol == "opcua" and 0 < len(given) < len(_FILES):
        yield Problem(
            given[0], "Encryption needs certificate and key, and the server's certificate as trust. Give all."
        )
    elif profile.protocol == "mqtt" and spec.key and not spec.certificate:
        yield Problem("key", "A key is of no use without its certificate. Give both.")


def control_system_warnings(wiring: Wiring) -> Iterator[Problem]:
    spec, resource = wiring.spec, wiring.resource()
    for key in _FILES:
        if (path := getattr(spec, key)) and not spec.beside(path).is_file():
            yield Problem(key, f"There is no file {spec.beside(path)}. Check the path.")
    if spec.username and not _is_encrypted(spec, resource):
        yield Problem("username", "The connection is not encrypted, so the password may cross the network as it is.")
    if (spec.trust or spec.certificate) and not _is_encrypted(spec, resource):
        yield Problem("resource", 'This is not encrypted, and the certificates are not used. Write "mqtts://".')
    if resource.medium is Medium.MQTT and not (spec.status_topic or spec.max_silence):
        yield Problem("", "If its publisher dies, the last values will be held. Give it status_topic or max_silence.")


def _is_encrypted(spec: InstrumentSpec, resource: Resource) -> bool:
    return resource.url.startswith("mqtts") if resource.medium is Medium.MQTT else bool(spec.certificate)
