"""How fast the scanners go, and which inputs a four-wire sensor takes."""

from collections.abc import Iterator

from hardware_profiles.section import Problem
from hardware_profiles.wiring.instrument import ModelRules, WiredInput, Wiring

# For each of the 34970A's modules: the inputs that its relays reach in a second, and how far up a sense pair is.
KEYSIGHT_MODULES = {"34901A": (60, 10), "34902A": (250, 8), "34908A": (60, 0)}
_OPEN_CHECK = 0.004  # s. It is a resistance reading, taken here to be as quick as the quickest.
_KEITHLEY_SWITCHING = 1 / 800  # s, with its fastest module
_LESS_INTEGRATION = "Below one cycle, mains hum is not rejected."


def keysight_reading_time(module: str, cycles: float, mains_Hz: float, *, checks_open: bool) -> float:
    """Autozero doubles each reading, and is on from one cycle up."""
    measuring = cycles / mains_Hz * (2 if cycles >= 1 else 1) + _OPEN_CHECK * checks_open
    return max(measuring, 1 / KEYSIGHT_MODULES.get(module, KEYSIGHT_MODULES["34902A"])[0])


def keithley_reading_time(cycles: float, mains_Hz: float, *, compensates_offset: bool) -> float:
    """Autozero doubles each reading, and offset compensation doubles it again."""
    return max(cycles / mains_Hz * 2 * (2 if compensates_offset else 1), _KEITHLEY_SWITCHING)


class KeysightRules(ModelRules):
    def scan_time(self, wiring: Wiring) -> float:
        module, checks = str(wiring.settings["module"]), wiring.settings["open_check"] in ("ON", 1)
        cycles, mains = wiring.number("nplc"), wiring.number("mains") or 50
        return sum(
            keysight_reading_time(module, cycles, mains, checks_open=checks and each.measure.kind == "thermocouple")
            for each in wiring.inputs
        )

    def how_to_go_faster(self, wiring: Wiring) -> str:
        if wiring.number("nplc") >= 1:
            return f"Lower the rate, or integrate for less, as with settings = {{ nplc = 0.2 }}. {_LESS_INTEGRATION}"
        if wiring.settings["module"] != "34902A":
            return 'Lower the rate, or if its module is the faster 34902A, write settings = { module = "34902A" }.'
        return "Lower the rate, or read fewer channels."

    def warnings(self, wiring: Wiring) -> Iterator[Problem]:
        module = str(wiring.settings["module"])
        if module not in KEYSIGHT_MODULES:
            return
        offset, used = KEYSIGHT_MODULES[module][1], {each.name: each.channel for each in wiring.inputs}
        otherwise = "or name its module in settings.module"
        for each in wiring.inputs:
            if each.measure.kind != "resistance":
                continue
            key, partner = f"/channels.{each.channel}.input", str(int(each.name) + offset)
            if int(each.name) % 100 > offset:
                yield Problem(key, f"A {module} cannot read four wires on this input. Move it, {otherwise}.")
            elif partner in used:
                yield Problem(
                    key,
                    f'On a {module} its four wires take {partner} too. Move "{used[partner]}", {otherwise}.',
                )


class KeithleyScannerRules(ModelRules):
    def placeholders(self, wiring: Wiring, each: WiredInput) -> dict[str, object]:
        return {"junction": "SIM"} if wiring.is_given("junction_celsius") else {}

    def scan_time(self, wiring: Wiring) -> float:
        cycles, mains = wiring.number("nplc"), wiring.number("mains") or 50
        return sum(
            keithley_reading_time(cycles, mains, compensates_offset=each.measure.kind == "resistance")
            for each in wiring.inputs
        )

    def how_to_go_faster(self, wiring: Wiring) -> str:
        return f"Lower the rate, or lower nplc in its settings. {_LESS_INTEGRATION}"

    def problems(self, wiring: Wiring) -> Iterator[Problem]:
        if wiring.settings["junction"] == "SIM" and not wiring.is_given("junction_celsius"):
            yield Problem("settings.junction_celsius", "A fixed junction needs its temperature. Give it, in °C.")
        for key in ("nplc", "junction_celsius"):
            if isinstance(wiring.spec.settings.get(key), str | bool) and key not in wiring.profile.given:
                yield Problem(f"settings.{key}", "This must be a number, without quotes.")
