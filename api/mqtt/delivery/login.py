"""How we prove ourselves to a broker, and it to us."""

import ssl
from dataclasses import dataclass, field
from typing import Self

from hardware_profiles.schema.outputs.mqtt import PASSWORD_VARIABLE, TlsSpec
from hardware_profiles.secrets import read_secret
from processing.errors import InputError

_KEY_PASSWORD_VARIABLE = "HEATLOAD_MQTT_KEY_PASSWORD"


@dataclass(frozen=True)
class BrokerLogin:
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @classmethod
    def load(cls, username: str | None, tls: TlsSpec | None) -> Self:
        """Read the secrets and certificates now, so that a missing one stops the start."""
        password = read_secret(PASSWORD_VARIABLE) if username else None
        if username and not password and not (tls and tls.certificate):
            raise InputError(
                f'The MQTT user "{username}" has no password. '
                f"Set {PASSWORD_VARIABLE}, or {PASSWORD_VARIABLE}_FILE to a file that holds it."
            )
        return cls(username, password, _context(tls) if tls else None)


def _context(tls: TlsSpec) -> ssl.SSLContext:
    for path in filter(None, (tls.ca, tls.certificate, tls.key)):
        try:
            path.open("rb").close()
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}. Check the paths of the TLS files for MQTT.") from None
    try:
        context = ssl.create_default_context(cafile=tls.ca)
    except ssl.SSLError:
        raise InputError(f"{tls.ca} holds no certificate. Give the authority's certificate as a PEM file.") from None
    if tls.certificate:
        try:
            # Without a password of some kind, OpenSSL would wait for one at the terminal.
            context.load_cert_chain(tls.certificate, tls.key, read_secret(_KEY_PASSWORD_VARIABLE) or "")
        except ssl.SSLError:
            raise InputError(
                f"{tls.certificate}: cannot load this client certificate with its key. Give both as PEM files that "
                f"belong together, and set {_KEY_PASSWORD_VARIABLE} if the key is encrypted."
            ) from None
    return context
