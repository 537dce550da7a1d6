"""Instruments that take lines of text, and answer what the profile says that they will."""

import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from daq.instruments.drivers.query import FilledQuery, questions
from daq.instruments.errors import GarbledError
from daq.instruments.protocols.text import with_checksum, without_checksum
from daq.simulation.devices.base import Device
from daq.simulation.devices.memory import ScanMemory
from hardware_profiles.profiles.schema import PLACEHOLDER, QueryCheck, SettingChange, fill
from processing.arrays import Floats


class QueriedDevice(Device):
    def power_on(self) -> None:
        self.answers: dict[str, Callable[[], str | None]] = {}
        self.absent_addresses: set[int] = set()
        self._addresses: dict[str, int] = {}
        for address in self.wiring.addresses:
            asked = questions(self.wiring, address)
            checks = [self.wiring.identity(address), self.profile.errors, *self.wiring.setup(address)]
            for check in (*checks, *(question.read.ready for question in asked)):
                if isinstance(check, QueryCheck):
                    self._learn(address, check.query, partial(str, check.example or check.expect))
                elif isinstance(check, SettingChange) and check.query:  # It is always as the bench would have it.
                    self._learn(address, check.query, partial(",".join, [each or "0" for each in check.fields or "0"]))
            for question in asked:
                self._learn(address, question.query, partial(self._reply, question))

            if self.profile.converter:
                step = next(self.wiring.steps([self.profile.converter.enabled], self.wiring.at(address)[:1]))
                assert isinstance(step, QueryCheck)
                self._learn(address, step.query, partial(self._enabled_reply, address, step))

    def _enabled_reply(self, address: int, step: QueryCheck) -> str:
        return fill(step.example or "{mask}", {"mask": f"{self.enabled_mask(address):02X}"})

    def _learn(self, address: int, query: str, answer: Callable[[], str]) -> None:
        self.answers[query.upper()], self._addresses[query.upper()] = answer, address

    def respond(self, request: bytes) -> bytes:
        link = self.wiring.link
        try:
            text = (without_checksum(request) if link.checksum else request).decode(errors="replace").strip().upper()
        except GarbledError:
            return b""
        if self._addresses.get(text) in self.absent_addresses or (reply := self.answer(text)) is None:
            return b""
        return (with_checksum(reply.encode()) if link.checksum else reply.encode()) + link.reply_end.encode()

    def answer(self, request: str) -> str | None:
        return self.answers[request]() if request in self.answers else None

    def _reply(self, question: FilledQuery) -> str:
        inputs = question.inputs
        texts = {each.name: self.spell(each, value) for each, value in zip(inputs, self.sense_now(inputs), strict=True)}
        every = [texts.get(name) or self.spell(None, np.inf) for name in self.profile.inputs[: question.read.count]]
        fields = {"value": texts[inputs[0].name], "values": self.profile.numbers.separator.join(every)}
        others = {"status": 0, "busy": 0, "time": 0, "_": 0}
        return fill(question.read.reply, self.wiring.placeholders(inputs) | fields | others)


class ScannedDevice(QueriedDevice):
    tick_interval = 1.0

    def power_on(self) -> None:
        super().power_on()
        assert self.profile.scan
        self._scan = scan = self.profile.scan
        self._inputs = {each.name: each for each in self.wiring.at(self.wiring.addresses[0])}
        self._memory = memory = ScanMemory(self._measure, scan.capacity)
        *_, trigger = self.wiring.setup(self.wiring.addresses[0])
        self.answers[str(trigger).upper()] = self._start
        if scan.last_index:
            self.answers[scan.last_index.upper()] = lambda: str(memory.last_index)
        parts = PLACEHOLDER.split(scan.query)
        pattern = (f"(?P<{part}>[0-9]{{1,9}})" if i % 2 else re.escape(part) for i, part in enumerate(parts))
        self._query = re.compile("".join(pattern), re.IGNORECASE)

    def tick(self) -> bytes:
        self.produced += self._memory.advance(self.clock.now())
        return b""

    def answer(self, request: str) -> str | None:
        self.tick()
        if not (match := self._query.fullmatch(request)):
            return super().answer(request)
        places = {name: int(number) for name, number in match.groupdict().items()}
        try:
            if self._scan.last_index:
                records = self._memory.between(places["first"], places["last"])
            else:
                records = self._memory.take(places.get("most", self._scan.most))
        except ValueError:
            return None
        text = ",".join(self._record(*record) for record in records.tolist())
        return text or "#10"

    def _record(self, value: float, time: float, channel: float) -> str:
        each = self._inputs[f"{channel:g}"]
        return fill(
            self._scan.record, {"value": self.spell(each, value), "time": f"{time:.6f}", "input": each.name, "_": 0}
        )

    def _start(self) -> None:
        self._memory.start(list(self._inputs), self.clock.now(), self.wiring.interval, np.inf)

    def _measure(self, names: Sequence[str], times: Floats) -> Floats:
        return self.sense([self._inputs[name] for name in names], times)
