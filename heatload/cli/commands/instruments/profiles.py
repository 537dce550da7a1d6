"""`heatload profiles`."""

from typing import Annotated

import typer


def profiles(
    name: Annotated[str | None, typer.Argument(help="Print this profile's file, to read or to start from.")] = None,
    example: Annotated[bool, typer.Option("--example", help="Print its example bench file instead.")] = False,
) -> None:
    """List the instruments that are supported."""
    from hardware_profiles.examples import example_bench
    from hardware_profiles.profiles.loading import load_profile
    from hardware_profiles.profiles.schema import BUILT_IN, built_in_names
    from hardware_profiles.wiring import describe_inputs
    from processing.errors import InputError

    if name is not None:
        load_profile(name)  # for its message about a wrong name
        typer.echo(example_bench(name) if example else (BUILT_IN / f"{name}.toml").read_bytes(), nl=False)
        return
    if example:
        raise InputError("Say which profile, as in: heatload profiles serial-lines --example")
    width = max(map(len, built_in_names())) + 2
    for each in built_in_names():
        profile = load_profile(each)
        print(f"{each:{width}}{profile.title}\n{'':{width}}inputs: {describe_inputs(profile)}")
    print("\nNone has been tried on hardware. `heatload profiles NAME` shows what is unverified about one.")
