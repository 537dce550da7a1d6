"""An instrument whose readings are in Modbus registers."""

import struct

import numpy as np

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.dialogue import Exchange
from daq.instruments.drivers.polled import PolledDriver
from daq.instruments.errors import InstrumentError
from daq.instruments.links import Link
from daq.instruments.protocols import modbus
from daq.instruments.protocols.modbus import ModbusRequest
from daq.instruments.protocols.numbers import mark_sentinels
from hardware_profiles.profiles.schema import ModbusRegister, Step
from hardware_profiles.wiring import WiredInput, Wiring


class ModbusDriver(PolledDriver):
    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        super().__init__(wiring, clock, outlet)
        self._registers = {each.channel: value_register(wiring, each) for each in wiring.inputs}
        self._reads = {address: self._plan(inputs) for address, inputs in self.modules.items()}
        self._transaction = 0
        self._originals: dict[int, dict[int, bytes]] = {}  # for each module, the registers as they were first found

    def _plan(self, inputs: list[WiredInput]) -> list[tuple[str, int, int]]:
        registers = [self._registers[each.channel] for each in inputs]
        return [
            (table, *run)
            for table in modbus.READ
            for run in modbus.runs((each.at, modbus.size(each)) for each in registers if each.table == table)
        ]

    async def start(self, link: Link) -> None:
        self._exchange = Exchange(link)
        await super().start(link)

    async def identify(self, address: int, timeout: float | None = None) -> None:
        identity = self.wiring.identity(address)
        if self.wiring.link.framing == "rtu":
            # An RTU reply shows only its length. Once one of a length that no other request has is in, so are the rest.
            checks = [step for step in (identity, *self.wiring.setup(address)) if isinstance(step, ModbusRegister)]
            usual = {count for _, _, count in self._reads[address]} | {modbus.size(step) for step in checks}
            table, start, _ = self._reads[address][0]
            count = min(set(range(1, len(usual) + 2)) - usual)
            await self._request(address, ModbusRequest.read(table, start, count), timeout)  # A refusal serves as well.
        if identity:
            await self._run(address, identity, timeout)
            self.identity = self.profile.title

    async def configure(self, address: int) -> None:
        for step in self.wiring.setup(address):
            assert isinstance(step, ModbusRegister)
            if step.write is not None and self.profile.puts_back and address not in self._originals:
                await self._remember(address)
            await self._run(address, step)

    async def _remember(self, address: int) -> None:
        """All before any is written, since writing one may reset others."""
        found = {}
        for step in self.wiring.setup(address):
            if isinstance(step, ModbusRegister) and step.write is not None:
                reply = await self._request(address, ModbusRequest.read("holding", step.at, modbus.size(step)), None)
                if isinstance(reply, bytes):
                    found[step.at] = reply
        self._originals[address] = found

    @property
    def unrestored(self) -> list[str]:
        return [f"register {at} = 0x{data.hex()}" for found in self._originals.values() for at, data in found.items()]

    async def make_safe(self, link: Link) -> None:
        self._exchange = Exchange(link)
        for address, found in list(self._originals.items()):
            await self.identify(address)
            for at, data in list(found.items()):
                if await self._data(address, ModbusRequest.read("holding", at, len(data) // 2), at) != data:
                    await self._data(address, ModbusRequest.write(at, data), at)
                del found[at]

    async def enabled_inputs(self, address: int, step: Step) -> int | None:
        assert isinstance(step, ModbusRegister)
        reply = await self._request(address, ModbusRequest.read(step.table, step.at, modbus.size(step)), None)
        return (
            int(modbus.decode(reply, step)) & (2 ** len(self.profile.inputs) - 1) if isinstance(reply, bytes) else None
        )

    async def poll(self, address: int) -> None:
        for table, start, count in self._reads[address]:
            data = await self._data(address, ModbusRequest.read(table, start, count), start)
            moment = self.middle_of_exchange(self._exchange.sent_at)
            found = [
                (each, register, data[2 * (register.at - start) :][: 2 * modbus.size(register)])
                for each in self.modules[address]
                if (register := self._registers[each.channel]).table == table
                and start <= register.at <= start + count - modbus.size(register)
            ]
            numbers = np.array([modbus.decode(words, register) for _, register, words in found])
            for (each, register, _), number in zip(found, mark_sentinels(numbers, self.profile.sentinels), strict=True):
                self.record(
                    each, moment, float(number) * register.slope + register.offset if np.isfinite(number) else number
                )

    async def _run(self, address: int, step: Step, timeout: float | None = None) -> None:
        assert isinstance(step, ModbusRegister)
        if step.write is not None:
            try:
                data = modbus.encode(float(step.write), step)
            except (struct.error, OverflowError, ValueError):
                raise InstrumentError(f"{step.write} does not fit register {step.at}. Check the settings.") from None
            await self._data(address, ModbusRequest.write(step.at, data), step.at)
        elif step.expect is not None:
            data = await self._data(
                address, ModbusRequest.read(step.table, step.at, modbus.size(step)), step.at, timeout
            )
            found, expected = modbus.decode(data, step), float(step.expect)
            if not abs(found - expected) <= 1e-7 * abs(expected) * step.type.startswith("f"):
                advice = step.advice or "Check the profile and the address."
                raise InstrumentError(f"Register {step.at} holds {found:.10g}, not {expected:.10g}. {advice}")

    async def _data(self, address: int, request: ModbusRequest, start: int, timeout: float | None = None) -> bytes:
        reply = await self._request(address, request, timeout)
        if isinstance(reply, int):
            cause = modbus.EXCEPTIONS.get(reply, f"exception {reply}")
            raise InstrumentError(f"It refuses register {start}: {cause}. Check the profile and the inputs.")
        return reply

    async def _request(self, address: int, request: ModbusRequest, timeout: float | None) -> bytes | int:
        exchange, framing = self._exchange, self.wiring.link.framing
        self._transaction = number = (self._transaction + 1) % 2**16
        await exchange.discard()
        return await exchange.request(
            modbus.frame(framing, address, request.message, number),
            lambda: request.find_reply(exchange.received, framing, address, number),
            f"a request to Modbus address {address}",
            timeout,
        )


def value_register(wiring: Wiring, each: WiredInput) -> ModbusRegister:
    """Where the input's reading is, with a fraction of the range turned into a slope and an offset."""
    register = next(wiring.steps(filter(None, [each.measure.value]), [each]))
    assert isinstance(register, ModbusRegister)
    if not register.full_scale:
        return register
    low, high = each.limits
    return register.model_copy(update={"slope": (high - low) / register.full_scale, "offset": low})
