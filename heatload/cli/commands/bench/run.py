"""`heatload run`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from heatload.cli.options.service import with_service_options
from heatload.service.options import ServiceOptions

if TYPE_CHECKING:
    from hardware_profiles.schema.bench import Bench


@with_service_options
def run(
    bench: Annotated[Path, typer.Argument(help="The bench file.")],
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Read simulated instruments, not the real ones.")
    ] = False,
    *,
    service: ServiceOptions,
) -> None:
    """Acquire, estimate, record and publish."""
    from daq.live.bench_file import BenchFile

    file = BenchFile(bench, partial(_load, simulate=simulate))
    loaded = file.read()

    from heatload.service.inputs import InstrumentInputs
    from heatload.service.serve import serve

    serve(loaded, InstrumentInputs(loaded, simulate=simulate), service, file)


def _load(path: Path, *, simulate: bool) -> "Bench":
    from hardware_profiles.loading import load_bench

    bench = load_bench(path)
    if simulate and not bench.instruments:
        from daq.simulation.stand_in import with_a_board

        bench = with_a_board(bench, path)
    from heatload.service.outputs import check_outputs  # only now, so that a mistake in the file is told at once

    check_outputs(bench)
    return bench
