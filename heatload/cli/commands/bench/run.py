"""`heatload run`."""

from pathlib import Path
from typing import Annotated

import typer

from heatload.cli.options.service import with_service_options
from heatload.service.options import ServiceOptions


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
    from hardware_profiles.loading import load_bench

    loaded = load_bench(bench)

    from daq.simulation.stand_in import with_a_board
    from heatload.service.inputs import Instruments
    from heatload.service.serve import serve

    if simulate and not loaded.instruments:
        loaded = with_a_board(loaded, bench)
    serve(loaded, Instruments(loaded, simulate=simulate), service)
