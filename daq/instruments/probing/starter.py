"""A first bench file for an instrument, and its first readings."""

import asyncio
import json
from collections.abc import Sequence
from contextlib import suppress

from daq.clock import Clock
from daq.instruments.acquisition import Acquisition
from daq.instruments.health import InstrumentState
from daq.instruments.probing.identifying import Found
from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.inputs.profiles import Profile
from processing.blocks import Block
from processing.errors import InputError

_NAME = "instrument"
_ROWS = 3
_PATIENCE = 15.0
_TILE = """
# Replace these with your own tile's. Depths are from the heated face.
[tiles.tile]
thickness = "20 mm"
material = "copper"
back = "insulated"
sensors = [{sensors}]
"""


def likely_sensors(profile: Profile) -> list[str | None]:
    """Those to try in turn: several only if the type is set in the instrument, which refuses any other."""
    measure = profile.measures[0]
    if not measure.types:
        return ["pt100" if measure.kind == "resistance" else None]
    letters = sorted(measure.types, key=lambda letter: letter != "K")
    is_checked = any("{type}" in str(getattr(step, "expect", "")) for step in measure.setup)
    return [f"thermocouple {letter}" for letter in (letters if is_checked else letters[:1])]


def starter_bench(
    resource: str, found: Found, profile: Profile, inputs: Sequence[str], address: int, sensor: str | None
) -> str:
    """Its first channels make a tile, so that it runs as it is."""
    measure = profile.measures[0]
    keys: dict[str, object] = {"profile": found.profile, "resource": resource}
    if profile.driver == "lines":
        keys["rate"] = f"{_round_rate(found.rate or profile.rate):g} Hz"
    if found.baud:
        keys["baud"] = found.baud
    if found.checksum:
        keys["checksum"] = True
    if profile.source:
        keys["current_limit"] = "1 mA"
    if not inputs:
        count = found.columns or (1 if measure.kind == "resistance" else 2)
        prefix = f"{address}:" * bool(profile.address_format)
        inputs = ["resistance", "current"] if profile.source else [prefix + name for name in profile.inputs[:count]]

    lines = [f"[instruments.{_NAME}]", *(f"{key} = {_toml(value)}" for key, value in keys.items())]
    if profile.source:
        lines.append('# current = "1 mA"  # It stays off, and measures nothing, until this is given.')
    lines += ["", "[channels]"]
    thermometers = []
    for number, name in enumerate(inputs, 1):
        is_thermometer = not profile.source or name == "resistance"
        channel = f"T{number}" if is_thermometer else _toml(name)
        extra = f", sensor = {_toml(sensor)}" if sensor and is_thermometer else ""
        lines.append(f'{channel} = {{ instrument = "{_NAME}", input = {_toml(name)}{extra} }}')
        thermometers += [channel] * is_thermometer
    sensors = (
        f'{{ channel = "{name}", depth = "{depth} mm" }}' for name, depth in zip(thermometers, (1, 3), strict=False)
    )
    has_tile = thermometers and (sensor or measure.unit in (None, "degC", "K", "degF"))
    return "\n".join(lines) + "\n" + (_TILE.format(sensors=", ".join(sensors)) if has_tile else "")


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)


def _round_rate(rate: float) -> float:
    """Boards are nearly always set to a round rate, and it was timed only briefly."""
    return next(
        (rounded for digits in (1, 2) if abs((rounded := float(f"{rate:.{digits}g}")) / rate - 1) < 0.03),
        float(f"{rate:.3g}"),
    )


async def first_readings(bench: Bench) -> tuple[str, Block]:
    """The instrument's identity and a few rows. Raises InputError with the reason if none come."""
    blocks: list[Block] = []
    clock, news = Clock(), asyncio.Event()

    def keep(block: Block) -> None:
        blocks.append(block)
        news.set()

    acquisition = Acquisition(bench, clock, keep, lambda _: news.set())
    task = asyncio.create_task(acquisition.run())
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE + _ROWS * acquisition.intervals[_NAME]):
                while (
                    sum(map(len, blocks)) < _ROWS and acquisition.health()[0].state is not InstrumentState.DISCONNECTED
                ):
                    await news.wait()
                    news.clear()
    finally:
        task.cancel()
        await asyncio.wait([task])
    if not blocks:
        raise InputError(acquisition.health()[0].last_error or "It gives no readings. Check that it is measuring.")
    return acquisition.identity(_NAME), Block.join(blocks)[:_ROWS]
