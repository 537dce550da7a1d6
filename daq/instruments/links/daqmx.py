"""One NI-DAQmx task, through NI's own client: on this computer's driver, or on its gRPC device server."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, TypedDict

import grpc  # type: ignore[import-untyped]
import nidaqmx  # type: ignore[import-untyped]
import numpy as np
from nidaqmx import constants, errors
from nidaqmx.stream_readers import AnalogMultiChannelReader  # type: ignore[import-untyped]
from nidaqmx.system import Device, System  # type: ignore[import-untyped]

from daq.instruments.links.base import T, ThreadedConnection
from hardware_profiles.profiles.schema import LinkSpec
from hardware_profiles.resources import Resource
from hardware_profiles.wiring.rules.daqmx import find_module
from processing.arrays import Floats

_BUFFER = 10.0  # s of samples that NI's driver keeps for us
_MOST_AT_ONCE = 2**18  # values, which fit in one gRPC message
_SETUP_TIMEOUTS = 5  # Reserving a networked chassis takes seconds.
_USUAL_EXCITATION = 1e-3  # A
_OVERRUNS = (-200279, -200361, -200019)  # of the host's buffer, the device's, and the converter
_CHECK_NAME = "Check the device's name in NI MAX, or with `heatload probe`."
_CHECK_CABLE = "Check the chassis's power and cable."
_ADVICE = {
    -200077: "Check the channel's sensor, and the instrument's settings.",
    -200081: "Lower the rate.",
    -200170: "The device has no such input.",
    -200220: _CHECK_NAME,
    -200576: "It has no cold junction of its own. Give the channel a cold_junction, to read it in volts.",
    -50103: "Another program or instrument has this device. Close it.",
    **dict.fromkeys((-201003, -88705, -88709, -50405), _CHECK_CABLE),
}


@dataclass(frozen=True)
class ChannelPlan:
    name: str  # such as cDAQ1Mod1/ai0
    kind: str
    low: float
    high: float
    type: str  # of a thermocouple


@dataclass(frozen=True)
class TaskPlan:
    name: str
    channels: dict[str, list[ChannelPlan]]  # for each device
    rate: float
    high_speed: bool
    terminals: str
    wires: int


class DeviceFacts(TypedDict):
    model: str
    is_simulated: bool  # by NI MAX
    high_speed: bool
    conversion: float  # s between its inputs; zero if they are read at once, or it does not say


class TaskFacts(TypedDict):
    rate: float  # as the driver has rounded it
    fastest: float
    devices: dict[str, DeviceFacts]


class DaqmxSamples(TypedDict):
    values: Floats  # (channels, scans)
    open: list[str]
    overrun: bool
    warning: str


class _CallDetails(NamedTuple):
    method: str
    timeout: float
    metadata: object
    credentials: object = None


class _Deadline(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """NI's client sets none, and would wait for ever on a server that has stalled."""

    seconds = 0.0

    def intercept_unary_unary(self, continuation: Callable[..., object], details: Any, request: object) -> object:
        return continuation(_CallDetails(details.method, self.seconds, details.metadata), request)


class DaqmxSession(ThreadedConnection):
    """Its results are plain data, so that a report can hold them."""

    def __init__(self, resource: Resource, spec: LinkSpec) -> None:
        super().__init__(resource, spec)
        self._deadline = _Deadline()
        self._deadline.seconds = spec.timeout
        self._channel: Any = None
        self._task: Any = None
        self._detects_open = False
        self._width = 0

    async def devices(self) -> dict[str, str]:
        """The model of each that has analog inputs."""
        return await self._call(self._devices)

    async def configure(self, plan: TaskPlan) -> TaskFacts:
        return await self._call(lambda: self._patiently(lambda: self._configure(plan)))

    async def start(self) -> str:
        """Starts the clock, or starts it again. Gives the driver's warning, if it has one."""
        return await self._call(lambda: self._patiently(self._start))

    async def read(self) -> DaqmxSamples:
        """Those that are waiting, which may be none."""
        return await self._call(self._read)

    def _options(self, name: str = "") -> object:
        return self._channel and nidaqmx.GrpcSessionOptions(grpc.intercept_channel(self._channel, self._deadline), name)

    def _open(self) -> None:
        # As an exception, a warning reaches the thread that caused it, which catch_warnings cannot promise.
        warnings.filterwarnings("error", category=errors.DaqWarning)
        if self.resource.port:
            host = f"[{self.resource.name}]" if ":" in self.resource.name else self.resource.name
            # A pool of its own, or gRPC would add its back-off to the supervisor's.
            options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
            self._channel = grpc.insecure_channel(f"{host}:{self.resource.port}", options)
        System(self._options()).devices.device_names  # noqa: B018 (It raises if nothing is there.)

    def _close(self) -> None:
        try:
            if self._task is not None:
                self._task.close()
        finally:
            if self._channel:
                self._channel.close()

    def _devices(self) -> dict[str, str]:
        return {each.name: each.product_type for each in System(self._options()).devices if len(each.ai_physical_chans)}

    def _patiently(self, work: Callable[[], T]) -> T:
        self._deadline.seconds = _SETUP_TIMEOUTS * self.spec.timeout
        try:
            return work()
        finally:
            self._deadline.seconds = self.spec.timeout

    def _configure(self, plan: TaskPlan) -> TaskFacts:
        if self._channel:  # A server keeps the task of a client that was cut off, and with it the devices.
            nidaqmx.Task(plan.name, grpc_options=self._options(plan.name)).close()
        self._task = task = nidaqmx.Task(plan.name, grpc_options=self._options(plan.name))
        devices = {name: Device(name, grpc_options=self._options()) for name in plan.channels}
        is_fast = {}
        for name, channels in plan.channels.items():
            added = [self._add(plan, devices[name], each) for each in channels]
            module = find_module(devices[name].product_type)
            has_modes = module.fine_conversion if module else any(each.kind != "voltage" for each in channels)
            mode = constants.ADCTimingMode["HIGH_SPEED" if plan.high_speed else "HIGH_RESOLUTION"]
            taken = [has_modes and _offer(channel, "ai_adc_timing_mode", mode) for channel in added]
            is_fast[name] = plan.high_speed and all(taken)
            self._width += len(channels)
        size = max(round(_BUFFER * plan.rate), 1000)
        task.timing.cfg_samp_clk_timing(
            plan.rate, sample_mode=constants.AcquisitionType.CONTINUOUS, samps_per_chan=size
        )
        task.in_stream.input_buf_size = size
        with suppress(errors.DaqWarning):  # The first question has the task verified. Starting it warns again.
            _ask(task.timing, "samp_clk_rate")
        self._reader = AnalogMultiChannelReader(task.in_stream)
        self._reader.verify_array_shape = False
        facts = {
            name: DeviceFacts(
                model=device.product_type,
                is_simulated=bool(_ask(device, "is_simulated")),
                high_speed=is_fast[name],
                conversion=self._conversion(name, device),
            )
            for name, device in devices.items()
        }
        return TaskFacts(
            rate=task.timing.samp_clk_rate, fastest=_ask(task.timing, "samp_clk_max_rate") or 0.0, devices=facts
        )

    def _add(self, plan: TaskPlan, device: Any, each: ChannelPlan) -> object:
        channels, limits = self._task.ai_channels, {"min_val": each.low, "max_val": each.high}
        if each.kind == "voltage":
            terminals = constants.TerminalConfiguration[plan.terminals]
            return channels.add_ai_voltage_chan(each.name, terminal_config=terminals, **limits)
        if each.kind == "resistance":
            return channels.add_ai_resistance_chan(
                each.name,
                resistance_config=constants.ResistanceConfiguration(plan.wires),
                current_excit_source=constants.ExcitationSource.INTERNAL,
                current_excit_val=min(_ask(device, "ai_current_int_excit_discrete_vals") or [_USUAL_EXCITATION]),
                **limits,
            )
        # Left to itself, NI's client takes type J, from 0 to 100 °C, with the junction fixed at 25 °C.
        channel = channels.add_ai_thrmcpl_chan(
            each.name,
            thermocouple_type=constants.ThermocoupleType[each.type],
            cjc_source=constants.CJCSource.BUILT_IN,
            **limits,
        )
        _offer(channel, "ai_open_thrmcpl_detect_enable", True)
        self._detects_open = True  # Some modules refuse the setting because they always do.
        return channel

    def _conversion(self, name: str, device: Any) -> float:
        if _ask(device, "ai_simultaneous_sampling_supported"):
            return 0.0
        rate = _ask(self._task.timing[name], "ai_conv_rate") or _ask(self._task.timing, "ai_conv_rate")
        return 1 / float(rate) if rate else 0.0

    def _start(self) -> str:
        with suppress(errors.DaqError, errors.DaqWarning):  # It repeats the error that stopped it.
            self._task.stop()
        try:
            self._task.start()
        except errors.DaqWarning as warning:
            return _first_lines(warning)
        return ""

    def _read(self) -> DaqmxSamples:
        stream = self._task.in_stream
        samples = DaqmxSamples(values=np.empty((self._width, 0)), open=[], overrun=False, warning="")
        try:
            if count := min(stream.avail_samp_per_chan, max(_MOST_AT_ONCE // self._width, 1)):
                samples["values"] = np.full((self._width, count), np.nan)
                self._reader.read_many_sample(samples["values"], count, self.spec.timeout)
        except errors.DaqWarning as warning:
            samples["warning"] = _first_lines(warning)
        except errors.DaqError as error:
            if error.error_code not in _OVERRUNS:
                raise
            return DaqmxSamples(values=np.empty((self._width, 0)), open=[], overrun=True, warning="")
        if self._detects_open and samples["values"].size:
            exist = _ask(stream, "open_thrmcpl_chans_exist")  # This comes first, and clears the latch.
            self._detects_open = exist is not None
            samples["open"] = stream.open_thrmcpl_chans if exist else []
        return samples

    def _explain(self, error: Exception) -> str:
        if isinstance(error, errors.DaqNotFoundError | errors.DaqNotSupportedError):
            return "NI's driver is not installed on this computer. Install it, or use grpc://host for one that has it."
        if isinstance(error, errors.RpcError):
            return f"{error.description.rstrip('.')}. Check the address, and that NI's gRPC device server is running."
        return f"{_first_lines(error)} {_ADVICE.get(getattr(error, 'error_code', 0), '')}".strip()


def _ask(owner: object, attribute: str) -> Any:
    """None if the device has no such property."""
    try:
        return getattr(owner, attribute)
    except errors.DaqError:
        return None


def _offer(owner: object, attribute: str, value: object) -> bool:
    """Whether the device takes the setting."""
    try:
        setattr(owner, attribute, value)
    except errors.DaqError:
        return False
    return True


def _first_lines(error: Exception) -> str:
    """NI's messages run to many lines, of which the first say what is wrong."""
    return " ".join(str(error).split())[:400].rstrip(".") + "."
