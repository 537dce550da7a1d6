"""An instrument that answers a query in text with its present readings."""

import asyncio
import re

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.dialogue import Dialogue
from daq.instruments.drivers.polled import PolledDriver
from daq.instruments.drivers.text import TextDriver
from daq.instruments.errors import GarbledError, InstrumentError, quote
from daq.instruments.links import Link
from daq.instruments.protocols.numbers import OPEN, OUT_OF_RANGE
from daq.instruments.protocols.text import ReplyLayout
from hardware_profiles.profiles.schema import QueryCheck, ReadSpec, Step, fill
from hardware_profiles.wiring import WiredInput, Wiring
from processing.arrays import Floats

_ASK_AGAIN = 0.05
_USUAL_SELECTIONS = 2  # of an input, before the instrument is said to be unable to switch


class FilledQuery:
    """One query, filled in, and the inputs that it reads."""

    def __init__(self, wiring: Wiring, read: ReadSpec, inputs: list[WiredInput]) -> None:
        values, profile = wiring.placeholders(inputs), wiring.profile
        self.read, self.inputs = read, inputs
        self.query, self.select = fill(read.query, values), read.select and fill(read.select, values)
        del values["input"]  # In a reply it is a field.
        count = read.count or len(profile.inputs)
        self.layout = ReplyLayout(fill(read.reply, values), profile.numbers, profile.sentinels, count)
        self.last_reply = b""

    def mark(self, fields: dict[str, Floats]) -> float | None:
        """What the status says in place of the reading, if anything."""
        status = int(fields["status"][0]) if "status" in fields else 0
        return OPEN if status & self.read.open_bits else OUT_OF_RANGE if status & self.read.out_of_range_bits else None


def questions(wiring: Wiring, address: int) -> list[FilledQuery]:
    groups: dict[tuple[ReadSpec, str], list[WiredInput]] = {}
    for each in wiring.at(address):
        if each.read:
            groups.setdefault((each.read, each.name if "{input}" in each.read.query else ""), []).append(each)
    return [FilledQuery(wiring, read, inputs) for (read, _), inputs in groups.items()]


class QueryDriver(PolledDriver, TextDriver):
    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        super().__init__(wiring, clock, outlet)
        self.questions = {address: questions(wiring, address) for address in self.modules}
        self._identities = {address: wiring.identity(address) for address in self.modules}

    def use(self, link: Link) -> None:
        self.dialogue = Dialogue(link)
        self._configured: set[int] = set()

    async def start(self, link: Link) -> None:
        self.use(link)
        await super().start(link)

    async def identify(self, address: int, timeout: float | None = None) -> None:
        self.identity = await self.dialogue.resynchronise(self._identities[address], timeout)

    async def configure(self, address: int) -> None:
        self._configured.add(address)
        await self.setup.run(self.dialogue, address)

    async def enabled_inputs(self, address: int, step: Step) -> int | None:
        assert isinstance(step, QueryCheck)
        reply = await self.dialogue.ask_if_known(step.query, self._identities[address], self.profile.errors)
        if reply is None or reply.startswith(b"?"):
            return None
        if not (match := re.search(step.expect.encode(), reply)):
            raise GarbledError(f"It answers {step.query} with {quote(reply)}.")
        return int(match[1], 16)

    async def stop(self, *, failed: bool) -> None:
        for address in () if failed else self._configured:
            await self.dialogue.run(self.wiring.steps(self.profile.stop, self.modules[address]), None)

    async def poll(self, address: int) -> None:
        for question in self.questions[address]:
            fields, moment = await self._answer(question)
            # A reply need not say who sent it. If it was another module's, late, this one's own is still to come.
            fence = self._identities[address]
            if len(self.modules) > 1 and isinstance(fence, QueryCheck) and not await self.dialogue.holds(fence):
                raise GarbledError("A late reply came in among another module's.")
            mark = question.mark(fields)
            for each in question.inputs:
                value = (
                    fields["values"][self.profile.inputs.index(each.name)] if "values" in fields else fields["value"][0]
                )
                self.record(each, moment, value if mark is None else mark)

    async def ask(self, query: str) -> tuple[bytes, float]:
        """The reply, and the middle of the exchange."""
        reply = await self.dialogue.ask(query)
        return reply, self.middle_of_exchange(self.dialogue.sent_at)

    async def _answer(self, question: FilledQuery) -> tuple[dict[str, Floats], float]:
        read, name = question.read, question.inputs[0].name
        selections = 0
        deadline = self.clock.now() + read.switch_time + read.patience
        while self.clock.now() < deadline:
            if not read.ready or await self.dialogue.holds(read.ready):
                reply, moment = await self.ask(question.query)
                fields = question.layout.parse(reply)
                is_repeat, question.last_reply = reply == question.last_reply, reply
                if "input" in fields and f"{fields['input'][0]:g}" != name:
                    if not question.select:
                        raise GarbledError(f"It gave input {fields['input'][0]:g} when asked for {name}.")
                    if (selections := selections + 1) > _USUAL_SELECTIONS:
                        stuck = f"{fields['input'][0]:g}"
                        self.outlet.last_error = (
                            f"It stays on input {stuck} after {question.select}. Without a scanner, use input {stuck}."
                        )
                    await self.setup.run(self.dialogue, question.inputs[0].address, [question.select])
                    await asyncio.sleep(read.switch_time)
                elif not ("busy" in fields and fields["busy"][0]) and not (read.repeats_are_stale and is_repeat):
                    return fields, moment
            await asyncio.sleep(_ASK_AGAIN)
        raise InstrumentError(f"Input {name} gave no new, settled reading in {read.patience:g} s. Is it measuring?")
