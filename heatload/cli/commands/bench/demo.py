"""`heatload demo`."""

from contextlib import ExitStack
from typing import Annotated

import typer

from heatload.cli.options.service import with_service_options
from heatload.cli.terminal import tell
from heatload.service.options import ServiceOptions
from processing.errors import InputError

_BROKER_PORT = 1883


@with_service_options
def demo(
    example: Annotated[
        str, typer.Option(metavar="NAME", help="Another of the examples that `heatload init` writes, such as plate.")
    ] = "demo",
    broker_port: Annotated[
        int | None,
        typer.Option(
            min=0, max=65535, metavar="N", help="For MQTT; 0 takes a free one.", show_default="1883, or a free one"
        ),
    ] = None,
    no_broker: Annotated[bool, typer.Option("--no-broker", help="Start no broker, and publish nothing.")] = False,
    *,
    service: ServiceOptions,
) -> None:
    """Run the patent's bench on simulated instruments, with the dashboard and a broker."""
    from api.mqtt.broker import NoBrokerError, embedded_broker

    if no_broker and broker_port is not None:
        raise InputError("Give either --broker-port or --no-broker, but not both.")
    with ExitStack() as stack:
        try:
            wanted = _BROKER_PORT if broker_port is None else broker_port
            port = None if no_broker else stack.enter_context(embedded_broker(wanted))
        except NoBrokerError as error:
            if broker_port is not None:
                raise
            port = None
            tell(str(error), "The demo goes on without MQTT.")
        if broker_port and port != broker_port:
            raise InputError(f"Port {broker_port} is not free for the broker. Choose another with --broker-port.")

        from hardware_profiles.examples import example_bench
        from hardware_profiles.loading import parse_bench
        from heatload.service.inputs import InstrumentInputs
        from heatload.service.serve import serve

        text = example_bench(example).decode()
        text = text.partition("[mqtt]")[0] if port is None else text.replace(f":{_BROKER_PORT}", f":{port}")
        bench = parse_bench(text, f"{example}.toml", default_name=example)
        serve(bench, InstrumentInputs(bench, simulate=True), service)
