"""`heatload tags`."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def tags(
    bench: Annotated[Path, typer.Argument(help="The bench file.")],
    csv: Annotated[bool, typer.Option("--csv", help="Write CSV, with a column for each protocol.")] = False,
) -> None:
    """List what a bench publishes on Sparkplug, EPICS and OPC UA: each value's name, unit, quality and meaning."""
    import numpy as np

    from api.mqtt.sparkplug.tags import metric_name
    from daq.tables.csv import write_header, write_rows
    from hardware_profiles.loading import load_bench
    from hardware_profiles.tags import TagType, bench_tags, node_id, record_name

    loaded = load_bench(bench)
    prefix = loaded.epics.prefix if loaded.epics else ""
    protocols = {
        "sparkplug": (loaded.mqtt if loaded.mqtt and loaded.mqtt.sparkplug else None, metric_name),
        "epics": (loaded.epics, lambda tag: record_name(prefix, tag)),
        "opcua": (loaded.opcua, lambda tag: f"s={node_id(tag)}"),
    }
    in_use = {name: spec for name, (spec, _) in protocols.items() if spec}
    takes_commands = {name for name, spec in in_use.items() if spec.commands}
    table = bench_tags(loaded, commands=bool(takes_commands))
    columns = {
        name: [
            (name_of(tag) or "") if tag.type is not TagType.COMMAND or name in takes_commands else "" for tag in table
        ]
        for name, (_, name_of) in protocols.items()
        if csv or name in in_use or not in_use
    }
    columns |= {
        field: [str(getattr(tag, field)) for tag in table]
        for field in (*(("subject", "owner") if csv else ()), "type", "unit", "quality_of", "meaning")
    }
    if csv:
        write_header(sys.stdout.buffer, columns)
        write_rows(sys.stdout.buffer, [np.array(cells, object) for cells in columns.values()])
        return
    # No line is folded, so that a name can be copied or searched for whole.
    widths = [max(map(len, [heading, *cells])) for heading, cells in columns.items()]
    for row in [tuple(columns), *zip(*columns.values(), strict=True)]:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
