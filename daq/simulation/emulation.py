"""What `heatload emulate` adds to serving: faults to a timetable, and a bench file that points at the simulators."""

import asyncio
import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from daq.simulation.faults import Fault
from daq.simulation.serving import ServedInstruments
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError, suggest

_SECONDS = r"(\d+(?:\.\d+)?)s?"
_REQUEST = re.compile(rf"(\w+)(?::(.+?))?(?:@{_SECONDS}(?:\+{_SECONDS}(?:/{_SECONDS})?)?)?")


@dataclass(frozen=True)
class PlannedFault:
    fault: Fault
    instruments: tuple[str, ...]
    channel: str | None
    start: float
    length: float
    period: float


def plan_fault(text: str, bench: Bench) -> PlannedFault:
    """From KIND[:TARGET][@START[+LENGTH[/PERIOD]]], in seconds."""
    if not (match := _REQUEST.fullmatch(text.strip())):
        raise InputError(f'--fault "{text}": write KIND[:TARGET][@START[+LENGTH[/PERIOD]]], such as silence:board@5+3.')
    kind, target = match[1], match[2]
    if kind not in list(Fault):
        raise InputError(f'--fault: there is no fault "{kind}". {suggest(kind, Fault)}')
    start, length, period = float(match[3] or 0), float(match[4] or math.inf), float(match[5] or math.inf)
    if match[5] and not 0 < length < period:
        raise InputError(f'--fault "{text}": its length must be above zero and less than its period.')
    channel = None
    instruments = tuple(bench.instruments)
    wired = [name for name, spec in bench.channels.items() if spec.instrument]
    if target is not None and kind == Fault.OPEN and target in wired:
        instruments, channel = (str(bench.channels[target].instrument),), target
    elif target in bench.instruments:
        instruments = (str(target),)
    elif target is not None:
        known = [*bench.instruments, *(wired if kind == Fault.OPEN else ())]
        raise InputError(f'--fault: the bench has no "{target}" that can be {kind}. {suggest(target, known)}')
    return PlannedFault(Fault(kind), instruments, channel, start, length, period)


async def inflict(plan: PlannedFault, served: ServedInstruments, tell: Callable[[str], None]) -> None:
    what = f"{plan.fault} on {plan.channel or ', '.join(plan.instruments)}"
    await asyncio.sleep(plan.start)
    while True:
        for name in plan.instruments:
            served.instruments[name].begin(plan.fault, plan.channel)
        tell(f"Fault begins: {what}")
        if math.isinf(plan.length):
            return
        await asyncio.sleep(plan.length)
        for name in plan.instruments:
            served.instruments[name].end(plan.fault, plan.channel)
        tell(f"Fault ends: {what}")
        if math.isinf(plan.period):
            return
        await asyncio.sleep(plan.period - plan.length)


def bench_copy(bench: Bench, resources: Mapping[str, str]) -> str:
    """The bench's text, comments and all, with the served resources in place of its own."""
    import tomlkit

    document = tomlkit.parse(re.sub(r"\r\n?", "\n", bench.text))
    for name, resource in resources.items():
        table = document["instruments"][name]
        table["resource"] = resource
        if path := bench.instruments[name].profile_path:
            table["profile"] = str(path.resolve())
    named = "" if "name" in document else tomlkit.dumps({"name": bench.name})  # It would take the copy's file name.
    return named + tomlkit.dumps(document)
