"""What the servers need besides the bench file. It imports neither library, so the service can ask before it starts."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from hardware_profiles.schema.bench import Bench
from hardware_profiles.schema.outputs.servers import OPCUA_PASSWORD_VARIABLE, OpcuaSpec
from hardware_profiles.secrets import read_secret, where_it_goes
from processing.errors import InputError, missing_extra

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
    from cryptography.x509 import Certificate


def check_servers(bench: Bench) -> None:
    """Raises InputError."""
    if bench.epics and not find_spec("softioc"):
        raise missing_extra("epics", "Serving EPICS")
    if spec := bench.opcua:
        if not find_spec("asyncua"):
            raise missing_extra("opcua", "Serving OPC UA")
        if spec.username:
            opcua_password(spec)
        if spec.certificate and spec.key:
            opcua_certificate(spec.certificate, spec.key)


def opcua_password(spec: OpcuaSpec) -> str:
    if not (password := read_secret(OPCUA_PASSWORD_VARIABLE)):
        raise InputError(f'The OPC UA user "{spec.username}" has no password. {where_it_goes(OPCUA_PASSWORD_VARIABLE)}')
    return password


def opcua_certificate(certificate_file: Path, key_file: Path) -> tuple["Certificate", "RSAPrivateKey"]:
    """Each may be PEM or DER, whatever its file is called."""
    from cryptography import x509
    from cryptography.hazmat.primitives.asymmetric.rsa import RSAPrivateKey
    from cryptography.hazmat.primitives.serialization import load_der_private_key, load_pem_private_key

    try:
        public, private = certificate_file.read_bytes(), key_file.read_bytes()
        certificate = (x509.load_pem_x509_certificate if b"-----BEGIN" in public else x509.load_der_x509_certificate)(
            public
        )
        key = (load_pem_private_key if b"-----BEGIN" in private else load_der_private_key)(private, None)
        if isinstance(key, RSAPrivateKey) and key.public_key() == certificate.public_key():
            return certificate, key
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}. Check the paths under [opcua].") from None
    except (ValueError, TypeError):
        pass
    raise InputError(
        f"{certificate_file}: cannot load this certificate with its key. Give an RSA certificate and the key that "
        "belongs to it, as PEM or DER, with no passphrase."
    )
