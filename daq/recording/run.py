"""The time from one start of the service, step of its clock or change of its bench to the next."""

import tomllib
from dataclasses import dataclass

from daq.pipeline.adjustments import adjusted, adjustments_in
from daq.pipeline.sources import Source
from hardware_profiles.loading import parse_bench
from hardware_profiles.schema.bench import Bench
from processing.errors import InputError
from processing.estimators.interface import Method

ANALYSIS = "analysis of "  # begins the origin of a run that holds a log


@dataclass(frozen=True)
class Run:
    id: int
    started: float
    origin: str  # "live", "simulated", or what was replayed
    version: str  # of heatload
    bench_name: str
    sources: tuple[Source, ...]
    bench_text: str
    start: float | None = None  # of its data, if it has any
    end: float | None = None
    clock_step: float = 0.0  # s, if a step of the clock began it
    continues: bool = False  # a change of the bench began it, and what did not change goes on from the run before

    @property
    def is_analysis(self) -> bool:
        return self.origin.startswith(ANALYSIS)

    def bench(self) -> Bench:
        """The bench that was in force, with its zeros and without the sensors that were left out."""
        bench = self._stated_bench()
        return adjusted(
            with_whole_record_default(bench) if self.is_analysis else bench, adjustments_in(self.bench_text)
        )

    def _stated_bench(self) -> Bench:
        """Without its links if they need files, such as a profile, that are not here."""
        try:
            return parse_bench(self.bench_text, f"the bench of run {self.id}", default_name=self.bench_name)
        except InputError as error:
            try:
                return self._bench_for_computing()
            except ValueError:
                raise error from None

    def _bench_for_computing(self) -> Bench:
        tables = tomllib.loads("\n".join(self.bench_text.splitlines()))
        channels = {
            name: {key: value for key, value in channel.items() if key not in ("instrument", "input")}
            for name, channel in tables.get("channels", {}).items()
        }
        kept = {key: tables[key] for key in ("tiles", "plates", "shots", "alarms") if key in tables}
        bench = Bench.model_validate({"name": self.bench_name, "channels": channels, **kept})
        bench._text = self.bench_text
        return bench


def with_whole_record_default(bench: Bench) -> Bench:
    """As for a log: a tile that names no method gets `smooth`."""
    tiles = {
        name: tile.model_copy(update={"method": tile.method or Method.SMOOTH}) for name, tile in bench.tiles.items()
    }
    return bench.model_copy(update={"tiles": tiles})
