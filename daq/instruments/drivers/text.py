"""What the drivers of instruments that take text have in common."""

from daq.clock import Clock
from daq.instruments.block_builder import BlockBuilder
from daq.instruments.drivers.base import Driver
from daq.instruments.drivers.dialogue import Dialogue
from daq.instruments.drivers.setup import InstrumentSetup
from daq.instruments.links import Link
from hardware_profiles.wiring import Wiring


class TextDriver(Driver):
    """A subclass runs `setup`. It is put back on a link of its own, since the last may have been cut off mid-reply."""

    def __init__(self, wiring: Wiring, clock: Clock, outlet: BlockBuilder) -> None:
        super().__init__(wiring, clock, outlet)
        self.setup = InstrumentSetup(wiring)

    @property
    def unrestored(self) -> list[str]:
        return self.setup.unrestored

    async def make_safe(self, link: Link) -> None:
        dialogue = Dialogue(link)
        await dialogue.resynchronise(self.wiring.identity(self.wiring.addresses[0]))
        await self.setup.put_back(dialogue)
