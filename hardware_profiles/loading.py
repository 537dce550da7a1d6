"""Reads and checks a bench file."""

import re
from pathlib import Path

from hardware_profiles.checks.bench import find_problems, find_warnings
from hardware_profiles.schema.bench import Bench
from hardware_profiles.toml_files import parse_toml, read_text, refuse, tidy, validate


def load_bench(path: str | Path) -> Bench:
    """Read and check a bench file. Raises InputError, with a line for each mistake."""
    path = Path(path)
    return parse_bench(read_text(path), str(path), folder=path.parent, default_name=path.stem)


def parse_bench(text: str, origin: str = "bench", *, folder: Path | None = None, default_name: str = "bench") -> Bench:
    """Check a bench file's text. `origin` names it in messages, and relative paths in it start from `folder`."""
    text = tidy(text)
    data = {"name": re.sub(r"[/+#]", "-", default_name)[:100].strip()} | parse_toml(text, origin)
    bench = validate(Bench, data, origin, folder)
    refuse(origin, find_problems(bench))
    bench._text = text
    return bench


def bench_warnings(bench: Bench) -> list[str]:
    """What is unwise in a checked bench, each as its key, the cause and the fix."""
    return [f"{key}: {message}" for key, message in find_warnings(bench)]
