"""The copy of a bench file that a test runs."""

from pathlib import Path

import tomlkit

from daq.simulation.emulation import bench_copy
from daq.simulation.stand_in import with_a_board
from hardware_profiles.examples import example_bench
from hardware_profiles.loading import load_bench, parse_bench
from hardware_profiles.schema.bench import Bench

_PLANTS_BROKER = ("fallback_urls", "username", "tls")
_PLANTS_OUTPUTS = ("mqtt", "epics", "opcua", "webhook")


def given_bench(bench: str | Path | None) -> Bench:
    """From a file, or a file's text, or else the demo. One that has only tiles gets a board to read them."""
    if bench is None:
        return parse_bench(example_bench("demo").decode(), "demo.toml")
    is_text = isinstance(bench, str) and "\n" in bench
    loaded = parse_bench(str(bench)) if is_text else load_bench(bench)
    return loaded if loaded.instruments else with_a_board(loaded, Path("bench" if is_text else bench))


def text_for_a_test(bench: Bench, seed: int | None, mqtt_url: str | None) -> str:
    """Beams fire only on request, unless the file says otherwise. Nothing reaches the plant's systems."""
    document = tomlkit.parse(bench_copy(bench, {name: spec.resource for name, spec in bench.instruments.items()}))
    tables = document.unwrap()
    simulation = {"cycle": False, "cool_faces": False, "seed": 0} | tables.get("simulation", {})
    if simulation["cycle"]:
        simulation["cool_faces"] = bench.simulation.cool_faces

    # Only these tables are written anew, so that a test can still find its own lines in the copy, to edit them.
    changed: dict[str, object] = {"simulation": simulation | ({} if seed is None else {"seed": seed})}
    if mqtt_url:
        kept = {key: value for key, value in tables.get("mqtt", {}).items() if key not in _PLANTS_BROKER}
        changed["mqtt"] = kept | {"url": mqtt_url}
    for name in ("simulation", *_PLANTS_OUTPUTS):
        document.pop(name, None)
    return f"{tomlkit.dumps(document)}\n{tomlkit.dumps(changed)}"
