"""`heatload demo`."""

from heatload.cli.options.service import with_service_options
from heatload.service.options import ServiceOptions

_BROKER_PORT = 1883


@with_service_options
def demo(*, service: ServiceOptions) -> None:
    """Run the patent's bench on simulated instruments, with the dashboard and a broker."""
    from api.mqtt.broker import embedded_broker

    with embedded_broker(_BROKER_PORT) as port:
        from hardware_profiles.examples import example_bench
        from hardware_profiles.loading import parse_bench
        from heatload.service.inputs import Instruments
        from heatload.service.serve import serve

        text = example_bench("demo").decode()
        bench = parse_bench(text.replace(f":{_BROKER_PORT}", f":{port}"), "demo.toml")
        serve(bench, Instruments(bench, simulate=True), service)
