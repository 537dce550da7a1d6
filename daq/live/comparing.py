"""What differs between two descriptions of a bench. No I/O."""

import difflib

from daq.pipeline.adjustments import adjustment_of, as_stated, file_text
from hardware_profiles.schema.bench import Bench
from hardware_profiles.wiring import wire

# No recorded result depends on these tables, so a change of them needs no new run, and cuts no shot.
_WITHOUT_EFFECT = ("alarms", "measurements", "mqtt", "epics", "opcua", "webhook", "recording", "simulation")
_MOST_LISTED = 20
_LONGEST_DIFF = 10_000  # characters, so that the event fits in a broker's message


def rewired_instruments(old: Bench, new: Bench) -> set[str]:
    """Those that are added, removed, or to be read in another way. A profile's own file counts."""
    both = old.instruments.keys() & new.instruments.keys()
    changed = {name for name in both if wire(old, name) != wire(new, name)}
    return changed | (old.instruments.keys() ^ new.instruments.keys())


def alters_results(old: Bench, new: Bench) -> bool:
    return any(value != getattr(old, key) for key, value in new if key not in _WITHOUT_EFFECT)


def differences(old: Bench, new: Bench) -> list[str]:
    """In words, such as "tiles.chip changed"."""
    found, rewired = [], rewired_instruments(old, new)
    for key, after in new:
        before = getattr(old, key)
        if not isinstance(after, dict):
            found += [f"{key} {_fate(before, after)}"] if before != after else []
            continue
        if key == "tiles":
            before, after = _stated_tiles(old), _stated_tiles(new)
        for name in before | after:
            if before.get(name) != after.get(name) or (key == "instruments" and name in rewired):
                found.append(f"{key}.{name} {_fate(before.get(name), after.get(name))}")
    old_bodies = old.bodies
    for name, body in new.bodies.items():
        was, now = adjustment_of(old_bodies.get(name, body)), adjustment_of(body)
        key = f"{'plates' if name in new.plates else 'tiles'}.{name}"
        if was.zeroed != now.zeroed:
            found.append(f"{key} {'zeroed' if now.zeroed else 'no longer zeroed'}")
        found += [f"{key}: {each} left out" for each in now.left_out if each not in was.left_out]
        found += [f"{key}: {each} no longer left out" for each in was.left_out if each not in now.left_out]
    more = len(found) - _MOST_LISTED
    return found if more <= 1 else [*found[:_MOST_LISTED], f"and {more} more"]


def text_diff(old: Bench, new: Bench) -> str:
    """Of the two files, in the unified format."""
    before, after = (file_text(bench.text).splitlines() for bench in (old, new))
    diff = "\n".join(difflib.unified_diff(before, after, "before", "after", n=1, lineterm=""))
    return diff if len(diff) <= _LONGEST_DIFF else f"{diff[:_LONGEST_DIFF]}\n(cut short)"


def _stated_tiles(bench: Bench) -> dict[str, object]:
    return {name: as_stated(tile) for name, tile in bench.bodies.items() if name not in bench.plates}


def _fate(before: object, after: object) -> str:
    return "added" if before is None else "removed" if after is None else "changed"
