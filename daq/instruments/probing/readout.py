"""Reads an instrument for a moment, and leaves it as it was found."""

import asyncio
import re
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from daq.clock import Clock
from daq.feed.health import InstrumentHealth, InstrumentState
from daq.instruments.drivers.dialogue import SETUP_TIMEOUTS, Dialogue
from daq.instruments.errors import InstrumentError
from daq.instruments.links import Intercept
from daq.instruments.probing.connector import ProbeConnector
from daq.instruments.supervisor import Supervisor
from hardware_profiles.wiring import Wiring
from processing.series.blocks import Block

_EXTRA_WAIT = 15.0  # s beyond the time that its rows should take
_LOOK_EVERY = 0.02


@dataclass(frozen=True)
class InstrumentSurvey:
    """What can be learnt by asking alone."""

    identity: str = ""
    in_use: str | None = None  # what setting it up would disturb
    selected: str | None = None


@dataclass(frozen=True)
class ProbeReadout:
    identity: str
    rows: Block | None
    health: InstrumentHealth  # before it was stopped


async def survey(wiring: Wiring, connector: ProbeConnector) -> InstrumentSurvey:
    """A question that the instrument does not know is taken to raise no objection."""
    profile, identify = wiring.profile, wiring.identity(wiring.addresses[0])
    idle = list(profile.probe.idle)
    if profile.source:
        idle.append(profile.source.is_off.model_copy(update={"advice": "Its output is on."}))
    if not (idle or profile.probe.selected):
        return InstrumentSurvey()
    async with connector.opened(wiring.link) as link:
        dialogue, selected = Dialogue(link), None
        identity = await dialogue.resynchronise(identify)
        if check := profile.probe.selected:
            reply = await dialogue.ask_if_known(check.query, identify, profile.errors)
            selected = match[1].decode() if (match := re.search(check.expect.encode(), reply or b"")) else None
        for check in idle:
            reply = await dialogue.ask_if_known(check.query, identify, profile.errors)
            if reply is not None and not check.fits(reply):
                return InstrumentSurvey(identity, check.advice or "It is in use.", selected)
    if profile.source and not wiring.spec.current:
        return InstrumentSurvey(
            identity, "Reading it would reset it, and it measures nothing without a --current.", selected
        )
    return InstrumentSurvey(identity, None, selected)


@asynccontextmanager
async def saved(wiring: Wiring, connector: ProbeConnector, tell: Callable[[str], None]) -> AsyncIterator[None]:
    """Has the instrument store its own set-up, where it can, and afterwards recall it."""

    async def send(commands: tuple[str, ...]) -> bool:
        if not commands:
            return True
        try:
            async with connector.opened(wiring.link) as link:
                dialogue = Dialogue(link)
                await dialogue.resynchronise(wiring.identity(wiring.addresses[0]))
                await dialogue.run(commands, wiring.profile.errors, SETUP_TIMEOUTS)
        except InstrumentError as error:
            tell(f"Its set-up cannot be put back. {error}")
            return False
        return True

    is_saved = await send(wiring.profile.probe.save)
    try:
        yield
    finally:
        if is_saved:
            await send(wiring.profile.probe.restore)


async def read_until(
    wiring: Wiring, intercept: Intercept, is_enough: Callable[[int], bool], seconds: float, stopping: Callable[[], None]
) -> ProbeReadout:
    """Reads until `is_enough` says so of the rows, or it fails, or it has had far longer than `seconds`."""
    blocks: list[Block] = []
    clock = Clock()
    supervisor = Supervisor(wiring, wiring.spec.resource, clock, blocks.append, lambda _: None, intercept)
    deadline, task = clock.now() + _EXTRA_WAIT + seconds, asyncio.create_task(supervisor.run())
    try:
        while clock.now() < deadline and not is_enough(sum(map(len, blocks))):
            await asyncio.sleep(_LOOK_EVERY)
            if supervisor.health().state is InstrumentState.DISCONNECTED:
                break
        health = supervisor.health()
    finally:
        stopping()
        task.cancel()
        await asyncio.wait([task])
    return ProbeReadout(supervisor.driver.identity, Block.join(blocks) if blocks else None, health)
