"""NI's modules, with the traps of the real ones: a slow one repeats itself, and the first sample is old."""

import asyncio
import math
from collections.abc import Set
from dataclasses import dataclass, field
from functools import partial
from random import Random
from typing import Any

import numpy as np
from nidaqmx import constants  # type: ignore[import-untyped]
from nidaqmx.utils import unflatten_channel_string  # type: ignore[import-untyped]

from daq.simulation.daqmx_port import Call, DaqmxPort, DaqmxStatusError
from daq.simulation.devices.base import TERMINALS_DEGC, Device
from daq.simulation.faults import Fault
from hardware_profiles.wiring.rules.daqmx import DaqmxModule, by_device, expected_module
from processing.arrays import Floats
from processing.thermometry.thermocouple import Thermocouple

_ANY_MODULE = DaqmxModule("Multifunction DAQ", 1024, ("voltage", "thermocouple", "resistance"), 2.5e-7)
_TIMEBASE = 80e6  # Hz, which a whole number divides to give the sample clock
_SETTLING = 10e-6  # s that the driver adds between a fast module's inputs, where there is room
_FIRST_SAMPLE_AGE = 1.0  # s; it was converted when the task was committed
_FULL_SCALE = {"thermocouple": 2295.0, "resistance": 1e4}  # what an open input reads
_HEADROOM = 1.04  # of a voltage range
_MEASUREMENTS = {"thermocouple": "TEMPERATURE_THERMOCOUPLE", "resistance": "RESISTANCE", "voltage": "VOLTAGE"}
_TIMING_MODE, _OPEN_DETECTION, _CHANNEL_TYPE, _MEASUREMENT = 0x29F9, 0x2F72, 0x187F, 0x0695


@dataclass
class _TaskChannel:
    name: str
    device: str
    kind: str
    request: Any  # that made it
    high_speed: bool = False
    detects_open: bool = False


@dataclass
class _DaqmxTask:
    name: str
    channels: list[_TaskChannel] = field(default_factory=list)
    rate: float = 1000.0
    buffer: int = 10_000
    started: float | None = None
    taken: int = 0
    latched: set[str] = field(default_factory=set)
    were_open: set[str] = field(default_factory=set)

    def on(self, device: str) -> list[_TaskChannel]:
        return [each for each in self.channels if each.device == device]


def _unsupported() -> DaqmxStatusError:
    return DaqmxStatusError(-200452, "The device does not support this property.")


class DaqmxChassis(Device):
    """Each device is the model that the bench names, or the usual one for its channels."""

    def power_on(self) -> None:
        self.modules = {name: expected_module(self.wiring, name) or _ANY_MODULE for name in by_device(self.wiring)}
        self.tasks: dict[str, _DaqmxTask] = {}
        self._wired = {each.name: each for each in self.wiring.inputs}
        self._made = 0
        self.warning = 0  # a code that comes with each read

    def own_port(self, tcp_port: int, faults: Set[Fault], random: Random) -> DaqmxPort:
        self._faults, self._random = faults, random
        calls: dict[str, Call] = {
            "CreateTask": self._create,
            "ClearTask": lambda request: self.tasks.pop(request.task.name, None) and None,
            "CreateAIThrmcplChan": partial(self._add, "thermocouple"),
            "CreateAIResistanceChan": partial(self._add, "resistance"),
            "CreateAIVoltageChan": partial(self._add, "voltage"),
            "CfgSampClkTiming": self._set_clock,
            "SetBufferAttributeUInt32": lambda request: setattr(self._task(request), "buffer", request.value),
            "SetChanAttributeInt32": self._set_channel,
            "SetChanAttributeBool": self._set_channel,
            "GetChanAttributeInt32": self._channel_attribute,
            "StartTask": lambda request: self._start(self._task(request)),
            "StopTask": lambda request: setattr(self._task(request), "started", None),
            "ReadAnalogF64": self._read,
            "GetErrorString": lambda request: {"error_string": f"Status {request.error_code}."},
            "GetSystemInfoAttributeUInt32": lambda _: {"value": 24},  # each part of its version
            "GetSystemInfoAttributeString": lambda _: {"value": ", ".join(self.modules)},
            **{f"GetDeviceAttribute{kind}": self._device_attribute for kind in ("String", "Bool", "DoubleArray")},
            **{f"GetTaskAttribute{kind}": self._task_attribute for kind in ("String", "UInt32")},
            **{f"GetReadAttribute{kind}": self._task_attribute for kind in ("String", "UInt32", "Bool")},
            **{f"GetTimingAttribute{kind}": self._task_attribute for kind in ("Double", "ExDouble")},
        }
        return DaqmxPort(calls, tcp_port, faults, self.wiring.link.timeout)

    def _task(self, request: Any) -> _DaqmxTask:
        if request.task.name not in self.tasks:
            raise DaqmxStatusError(-200088, "The task does not exist.")
        return self.tasks[request.task.name]

    def _module(self, device: str) -> DaqmxModule:
        if device not in self.modules:
            raise DaqmxStatusError(-200220, f"There is no device {device}.")
        return self.modules[device]

    def _create(self, request: Any) -> dict[str, object]:
        self._made += 1
        name = request.session_name or f"_unnamedTask<{self._made}>"
        is_new = name not in self.tasks
        self.tasks.setdefault(name, _DaqmxTask(name))
        return {"task": {"name": name}, "new_session_initialized": is_new}

    def _add(self, kind: str, request: Any) -> None:
        for name in unflatten_channel_string(request.physical_channel):
            device, _, number = name.partition("/ai")
            module = self._module(device)
            if not number.isdecimal() or int(number) >= module.inputs:
                raise DaqmxStatusError(-200170, f"There is no physical channel {name}.")
            if kind not in module.kinds:
                raise DaqmxStatusError(-200576 if kind == "thermocouple" else -200077, f"{name} cannot measure that.")
            self._task(request).channels.append(_TaskChannel(name, device, kind, request))

    def _channels(self, request: Any) -> list[_TaskChannel]:
        names = unflatten_channel_string(request.channel)
        return [each for each in self._task(request).channels if each.name in names or not names]

    def _set_channel(self, request: Any) -> None:
        for each in self._channels(request):
            if request.attribute_raw == _TIMING_MODE and self.modules[each.device].fine_conversion:
                each.high_speed = request.value_raw == constants.ADCTimingMode.HIGH_SPEED.value
            elif request.attribute_raw == _OPEN_DETECTION and each.kind == "thermocouple":
                each.detects_open = request.value
            else:
                raise _unsupported()

    def _channel_attribute(self, request: Any) -> dict[str, object]:
        if request.attribute_raw == _CHANNEL_TYPE:
            return {"value_raw": constants.ChannelType.ANALOG_INPUT.value}
        if request.attribute_raw == _MEASUREMENT:
            return {"value_raw": constants.UsageTypeAI[_MEASUREMENTS[self._channels(request)[0].kind]].value}
        raise _unsupported()

    def _device_attribute(self, request: Any) -> dict[str, object]:
        module = self._module(request.device_name)
        known = {
            0x0631: module.name,
            0x22CA: False,  # whether NI MAX simulates it
            0x231E: f"{request.device_name}/ai0:{module.inputs - 1}",
            0x298F: module.is_simultaneous,
            0x29CB: [1e-3],  # its excitation currents
        }
        if request.attribute_raw not in known:
            raise _unsupported()
        return {"value": known[request.attribute_raw]}

    def _task_attribute(self, request: Any) -> dict[str, object]:
        task, value = self._task(request), object()
        match request.attribute_raw:
            case 0x1276:
                value = task.name
            case 0x1273 | 0x1823:
                value = ", ".join(each.name for each in task.channels)
            case 0x2181 | 0x217B:
                value = len(task.channels)
            case 0x1344:
                value = task.rate
            case 0x22C8:  # the highest rate, in which a slow module's own limit does not show
                value = self._fastest(task)
            case 0x1848 if getattr(request, "device_names", "") in self.modules:
                value = 1 / (self._conversion(task, request.device_names) or math.inf)
            case 0x1223:
                value = min(self._waiting(task), task.buffer)
            case 0x2A96:
                task.were_open, task.latched = task.latched, set()
                value = bool(task.were_open)
            case 0x2A97:
                value = ", ".join(sorted(task.were_open))
            case _:
                raise _unsupported()
        return {"value": value}

    def _repeats(self, device: str) -> bool:
        """Whether it takes a clock that is faster than it converts."""
        return self.modules[device].conversion > 1e-4

    def _fastest(self, task: _DaqmxTask) -> float:
        fast = [name for name in self.modules if task.on(name) and not self._repeats(name)]
        return min((1 / self._scan_time(task, name) for name in fast), default=1e6)

    def _scan_time(self, task: _DaqmxTask, device: str) -> float:
        channels = task.on(device)
        return self.modules[device].scan_time(len(channels), high_speed=channels[0].high_speed)

    def _conversion(self, task: _DaqmxTask, device: str) -> float:
        module, channels = self.modules[device], task.on(device)
        if module.is_simultaneous or not channels:
            return 0.0
        if self._repeats(device):
            return module.conversion_time(high_speed=channels[0].high_speed)
        return min(module.conversion + _SETTLING, 1 / task.rate / len(channels))

    def _set_clock(self, request: Any) -> None:
        task = self._task(request)
        if not 0 < request.rate <= self._fastest(task) * 1.001:
            raise DaqmxStatusError(-200081, "The sample rate is above the device's highest.")
        task.rate = _TIMEBASE / math.floor(_TIMEBASE / request.rate + 1e-6)
        task.buffer = max(request.samps_per_chan, task.buffer)

    def _start(self, task: _DaqmxTask) -> None:
        for other in self.tasks.values():
            if other is not task and other.started is not None and any(other.on(each.device) for each in task.channels):
                raise DaqmxStatusError(-50103, "The resource is reserved.")
        task.started, task.taken = self.clock.now(), 0

    def _waiting(self, task: _DaqmxTask) -> int:
        """A scan is there once the next has begun, and so once all its inputs are converted."""
        return 0 if task.started is None else int((self.clock.now() - task.started) * task.rate) - task.taken

    async def _read(self, request: Any) -> dict[str, object]:
        task = self._task(request)
        if task.started is None:
            self._start(task)
        if self._waiting(task) > task.buffer or (Fault.GARBLED in self._faults and self._random.random() < 0.5):
            raise DaqmxStatusError(-200279, "Samples were overwritten before they were read.")
        count = self._waiting(task) if request.num_samps_per_chan < 0 else request.num_samps_per_chan
        if (wait := (count - self._waiting(task)) / task.rate) > 0:
            if 0 <= request.timeout < wait:
                await asyncio.sleep(request.timeout)
                raise DaqmxStatusError(-200284, "The samples have not all been acquired.")
            await asyncio.sleep(wait)
        elapsed = np.arange(task.taken, task.taken + count) / task.rate
        task.taken += count
        self.produced += count
        values = np.array([self._convert(task, each, elapsed) for each in task.channels])
        return {"read_array": values.ravel().tolist(), "samps_per_chan_read": count, "status": self.warning}

    def _convert(self, task: _DaqmxTask, channel: _TaskChannel, elapsed: Floats) -> Floats:
        if (cycle := self._scan_time(task, channel.device)) * task.rate > 1.002:
            elapsed = (elapsed // cycle - 1) * cycle
        skew = task.on(channel.device).index(channel) * self._conversion(task, channel.device)
        times = (task.started or 0.0) + np.where(elapsed == 0, -_FIRST_SAMPLE_AGE, elapsed) + skew
        each, request = self._wired.get(channel.name), channel.request
        values = self.feel([each], times)[:, 0] if each else np.full(len(times), np.inf)
        if channel.kind == "thermocouple":
            if channel.detects_open and np.isinf(values).any():
                task.latched.add(channel.name)
            values = self._as_converted(request, getattr(each and each.sensor, "letter", "K"), values)
        elif each:
            values = self.signal(each, values, times)
        if channel.kind == "voltage":
            return np.clip(values, _HEADROOM * request.min_val, _HEADROOM * request.max_val)
        return np.where(np.isfinite(values), values, _FULL_SCALE[channel.kind])

    def _as_converted(self, request: Any, letter: str, degC: Floats) -> Floats:
        """By the type and the junction that the client gave, whatever is wired."""
        wired, assumed = (
            Thermocouple(letter),
            Thermocouple(constants.ThermocoupleType(request.thermocouple_type_raw).name),
        )
        junction = TERMINALS_DEGC if request.cjc_source_raw == constants.CJCSource.BUILT_IN.value else request.cjc_val
        return assumed.to_degC(wired.from_degC(degC, TERMINALS_DEGC), junction)
