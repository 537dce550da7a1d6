"""Connections to instruments. Most are links, which carry bytes."""

from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from daq.instruments.links.base import InstrumentConnection, Link
from daq.instruments.links.subscription import ControlSystemSubscription
from hardware_profiles.profiles.schema import LinkSpec
from hardware_profiles.resources import CONTROL_SYSTEMS, Medium, Resource
from processing.errors import missing_extra

__all__ = [
    "ControlSystemSubscription",
    "InstrumentConnection",
    "Intercept",
    "Link",
    "make_link",
    "prepare",
    "subscription_class",
    "unchanged",
]

# Puts another connection, of the same kind, in the place of one: to record it, or to replay a record.
Intercept = Callable[[Any], Any]


def unchanged(connection: InstrumentConnection) -> InstrumentConnection:
    return connection


def prepare(resource: Resource) -> None:
    """Loads a slow library now, and not once the bench is running."""
    if resource.medium is Medium.VISA:
        from daq.instruments.links.visa import library

        with suppress(Exception):  # Opening the link will report it.
            library()
    elif resource.medium is Medium.DAQMX:
        try:
            import_module("daq.instruments.links.daqmx")
        except ImportError:
            raise missing_extra("ni", "NI-DAQmx") from None
    elif resource.medium in CONTROL_SYSTEMS:
        subscription_class(resource.medium)


def make_link(resource: Resource, spec: LinkSpec) -> Link:
    """A link that is not yet open. Each is opened once."""
    if resource.medium is Medium.TCP:
        from daq.instruments.links.tcp import TcpLink

        return TcpLink(resource, spec)
    if resource.medium is Medium.SERIAL:
        from daq.instruments.links.serial_port import SerialLink

        return SerialLink(resource, spec)
    from daq.instruments.links.visa import VisaLink

    return VisaLink(resource, spec)


def subscription_class(medium: Medium) -> type[ControlSystemSubscription]:
    """Raises InputError if its extra is not installed."""
    if medium is Medium.MQTT:
        from daq.instruments.links.mqtt import MqttSubscription

        return MqttSubscription
    if medium is Medium.OPCUA:
        try:
            from daq.instruments.links.opcua import OpcuaSubscription
        except ImportError:
            raise missing_extra("opcua", "Reading OPC UA") from None
        return OpcuaSubscription
    if not find_spec("aioca" if medium is Medium.CA else "p4p"):  # Only the client's own process loads it.
        raise missing_extra("epics", "Reading EPICS")
    from daq.instruments.links.epics import EpicsSubscription

    return EpicsSubscription
