"""One start of the service, and what was in force during it."""

from dataclasses import dataclass

from daq.pipeline.pipeline import Source
from hardware_profiles.loading import parse_bench
from hardware_profiles.schema.bench import Bench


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

    def bench(self) -> Bench:
        """The bench that was in force."""
        return parse_bench(self.bench_text, f"the bench of run {self.id}", default_name=self.bench_name)
