"""The example bench files in `benches/`: one for each built-in profile, and a few more."""

from importlib.resources import files

from processing.errors import NotFoundError


def example_bench(name: str) -> bytes:
    examples = {file.name.removesuffix(".toml"): file for file in (files("hardware_profiles") / "benches").iterdir()}
    NotFoundError.check("example", name, sorted(examples))
    return examples[name].read_bytes()
