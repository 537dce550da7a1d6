"""`heatload init`."""

from pathlib import Path
from typing import Annotated

import typer

from processing.errors import InputError

_SCHEMA_FILE = "bench.schema.json"


def init(
    bench: Annotated[Path, typer.Argument(help="The bench file to write.")] = Path("bench.toml"),
    example: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="Start from plate, quench-probe, rocket-chamber, plate-thermometer, surface-gauge, demo, flash, "
            "hot-wire or an instrument's profile name.",
        ),
    ] = "starter",
) -> None:
    """Write a commented bench file to start from, and the JSON Schema with which editors complete it."""
    import json

    from daq.tables.output import replacing
    from hardware_profiles.examples import example_bench
    from hardware_profiles.schema.bench import Bench

    text = example_bench(example)
    if bench.exists():
        raise InputError(f"{bench} exists, and is left as it is. Give another name.")
    with replacing(bench) as file:
        file.write(f"#:schema ./{_SCHEMA_FILE}\n".encode() + text)
    with replacing(bench.with_name(_SCHEMA_FILE)) as file:
        file.write(json.dumps(Bench.model_json_schema(), indent=1).encode())
    print(f"Wrote {bench} and {_SCHEMA_FILE}. Try it: heatload run {bench} --simulate")
