"""The LabJack T7's cold junctions and differential pairs."""

from collections.abc import Iterator

from hardware_profiles.section import Problem
from hardware_profiles.wiring.instrument import ModelRules, WiredInput, Wiring

BOARD_SENSOR, AIR_ESTIMATE = 60052, 60050  # registers, in kelvin
BUILT_IN_TERMINALS = 4  # The other inputs are on a CB37, away from the board's warmth.
GROUND = 199


class LabJackRules(ModelRules):
    def placeholders(self, wiring: Wiring, each: WiredInput) -> dict[str, object]:
        found: dict[str, object] = {}
        if wiring.number("differential"):
            found["negative"] = int(each.name) + 1
        if not wiring.is_given("junction_register"):
            found["junction_register"] = BOARD_SENSOR if int(each.name) < BUILT_IN_TERMINALS else AIR_ESTIMATE
        return found

    def problems(self, wiring: Wiring) -> Iterator[Problem]:
        if not wiring.number("differential"):
            return
        if "negative" in wiring.spec.settings:
            yield Problem("settings.negative", "With differential, each input has its own. Remove this.")
        for each in wiring.inputs:
            if int(each.name) % 2:
                yield Problem(
                    f"/channels.{each.channel}.input",
                    f"A differential pair is an even input and the next one. Write {int(each.name) - 1}.",
                )

    def warnings(self, wiring: Wiring) -> Iterator[Problem]:
        negative = wiring.number("negative")
        if negative != GROUND and any(int(each.name) + 1 != negative for each in wiring.inputs):
            yield Problem(
                "settings.negative",
                "This is written to every input, and fits only the one below it. For pairs, write differential = true.",
            )
