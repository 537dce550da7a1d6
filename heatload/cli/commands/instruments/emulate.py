"""`heatload emulate`."""

from pathlib import Path
from typing import Annotated

import typer

from heatload.cli.terminal import tell
from processing.errors import InputError


def emulate(
    bench: Annotated[Path, typer.Argument(help="The bench file.")],
    write: Annotated[
        Path | None, typer.Option(help="Write a copy of the bench that uses the simulators, for `heatload run`.")
    ] = None,
    port: Annotated[
        int | None, typer.Option(min=1, max=65535, help="Serve all on TCP, from this port up, so that they stay put.")
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option(
            help="late, split, garbled, silence, unplug, restart or open. silence:board@5+3/60 is for the instrument "
            "board alone, from 5 s, for 3 s, every 60 s. May be repeated."
        ),
    ] = None,
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the noise and the faults.")] = 0,
) -> None:
    """Serve a bench's simulated instruments to other software, on this computer only, until Ctrl-C."""
    import asyncio
    import signal
    from contextlib import suppress

    from daq.clock import Clock
    from daq.simulation.calculated import FormulaInputs
    from daq.simulation.emulation import bench_copy, inflict, plan_fault
    from daq.simulation.rigs import RigPhysics
    from daq.simulation.serving import serve_instruments
    from daq.simulation.world import World
    from daq.tables.output import replacing
    from hardware_profiles.loading import load_bench

    loaded = load_bench(bench)
    if not loaded.instruments:
        raise InputError(
            f"{bench} names no instruments. `heatload profiles serial-lines --example` shows one that does."
        )
    if port and port + len(loaded.instruments) > 2**16:
        raise InputError(f"--port: {len(loaded.instruments)} ports from {port} do not fit. Choose a lower one.")
    plans = [plan_fault(text, loaded) for text in fault or ()]

    async def serve() -> None:
        clock, stop, loop = Clock(), asyncio.Event(), asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
        physics = FormulaInputs(loaded, RigPhysics(loaded, World(loaded, clock.now(), seed), clock))
        async with serve_instruments(loaded, physics, clock, first_port=port, seed=seed) as served:
            if write:
                with replacing(write, [bench]) as file:
                    file.write(bench_copy(loaded, served.resources).encode())
            for name, resource in served.resources.items():
                print(f"{name}\t{loaded.instruments[name].profile}\t{resource}", flush=True)
            tell("Serving. Ctrl-C stops." if seconds is None else f"Serving for {seconds:g} s.")
            faults = [asyncio.create_task(inflict(plan, served, tell)) for plan in plans]
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    await stop.wait()
            for task in faults:
                task.cancel()
            for name, instrument in served.instruments.items():
                tell(f"{name} produced {instrument.produced} scans.")

    asyncio.run(serve())
