"""`heatload historian`."""

from pathlib import Path
from typing import Annotated

import typer

from heatload.service.options import LogFormat
from processing.errors import InputError, missing_extra

_BROKER = "Logging in to the broker"


def historian(
    database: Annotated[
        str,
        typer.Option(
            metavar="URL",
            help="Such as postgresql://USER@HOST/DATABASE. The password comes from HEATLOAD_DATABASE_PASSWORD.",
        ),
    ],
    broker: Annotated[str, typer.Option(metavar="URL", help="mqtt:// or mqtts://.")] = "mqtt://127.0.0.1:1883",
    bench: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Store only this bench. Repeat it.", show_default="all")
    ] = None,
    session: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Under which the broker keeps messages while the historian is down.",
            show_default="from the database and the benches",
        ),
    ] = None,
    health_file: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Touched at least every 5 s while broker and database answer.")
    ] = None,
    log_format: Annotated[LogFormat, typer.Option(help="Of the log, on standard error.")] = LogFormat.TEXT,
    username: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="The password comes from HEATLOAD_MQTT_PASSWORD.", rich_help_panel=_BROKER),
    ] = None,
    tls_ca: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Signed the broker's certificate.", rich_help_panel=_BROKER)
    ] = None,
    tls_certificate: Annotated[
        Path | None, typer.Option(metavar="PEM", help="A client certificate.", rich_help_panel=_BROKER)
    ] = None,
    tls_key: Annotated[
        Path | None, typer.Option(metavar="PEM", help="The client certificate's key.", rich_help_panel=_BROKER)
    ] = None,
) -> None:
    """Store what the benches on a broker publish in PostgreSQL."""
    import asyncio
    import signal
    from contextlib import suppress

    from api.mqtt.delivery.login import BrokerLogin
    from hardware_profiles.schema.outputs.mqtt import TlsSpec, parse_url
    from heatload.service.log import start_logging
    from heatload.service.systemd import report_to_systemd

    try:
        import psycopg  # noqa: F401
    except ImportError:
        raise missing_extra("historian", "The historian") from None
    from api.historian.database import HistorianDatabase
    from api.historian.historian import Historian

    address = parse_url(broker)
    if not address.tls and (tls_ca or tls_certificate or tls_key):
        raise InputError(
            'A URL that starts with "mqtt://" is not encrypted. Write "mqtts://", or drop the TLS options.'
        )
    if tls_key and not tls_certificate:
        raise InputError("A key is of no use without its certificate. Give --tls-certificate too.")
    login = BrokerLogin.load(
        username, TlsSpec(ca=tls_ca, certificate=tls_certificate, key=tls_key) if address.tls else None
    )
    service = Historian(address, login, HistorianDatabase(database), bench or (), session, health_file)

    start_logging(log_format)
    # Windows' default loop cannot watch a socket that another library owns.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner, suppress(asyncio.CancelledError):
        loop = runner.get_loop()
        task, reporting = loop.create_task(service.run()), loop.create_task(report_to_systemd())
        task.add_done_callback(lambda _: reporting.cancel())
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(task.cancel))
        loop.run_until_complete(task)
