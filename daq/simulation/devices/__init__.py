"""Simulated instruments, as functions from requests to replies."""

from importlib import import_module

from daq.clock import Clock
from daq.instruments.drivers import load_entry_point
from daq.instruments.links import prepare
from daq.simulation.devices.base import Device
from daq.simulation.interface import Physics
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import Wiring
from processing.errors import InputError

SIMULATOR_ENTRY_POINTS = "heatload.simulators"
_BUILT_IN = {
    "lines": "profiled.lines.LineBoard",
    "query": "profiled.queried.QueriedDevice",
    "scan": "profiled.queried.ScannedDevice",
    "modbus": "profiled.modbus.ModbusDevice",
    "keysight": "models.scanners.Keysight34970A",
    "daq6510": "models.scanners.KeithleyDAQ6510",
    "source-meter": "models.source_meter.SourceMeter",
    "lakeshore": "models.bridges.LakeShore372",
    "labjack": "models.labjack.LabJackT7",
    "daqmx": "models.daqmx.DaqmxChassis",
    "fluke": "models.bridges.Fluke1594A",
    "ca-server": "control_systems.channel_access.ChannelAccessServer",
    "pva-server": "control_systems.pv_access.PvAccessServer",
    "opcua-server": "control_systems.opcua.OpcuaPlc",
    "mqtt-broker": "control_systems.broker.PublisherAndBroker",
}


def make_device(wiring: Wiring, bench: Bench, physics: Physics, clock: Clock) -> Device:
    name = wiring.profile.simulator or wiring.profile.driver
    if name == "daqmx" or wiring.profile.protocol:
        prepare(wiring.resource())  # for its message if the extra is missing
    if name in _BUILT_IN:
        module, _, attribute = _BUILT_IN[name].rpartition(".")
        found = getattr(import_module(f"{__name__}.{module}"), attribute)
    else:
        found = load_entry_point(SIMULATOR_ENTRY_POINTS, name)
    if not (isinstance(found, type) and issubclass(found, Device)):
        raise InputError(
            f'instruments.{wiring.name}: there is no simulator "{name}". In its profile, set simulator to one of '
            f"{', '.join(_BUILT_IN)}, or register a Device under {SIMULATOR_ENTRY_POINTS}."
        )
    return found(wiring, bench, physics, clock)
