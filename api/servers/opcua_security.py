"""Who may connect to the OPC UA server, and how. The library's own defaults let anyone in, as an administrator."""

import hmac
import logging
import socket
from pathlib import Path
from typing import Any
from urllib.parse import quote

from asyncua import Server, ua
from asyncua.crypto.cert_gen import setup_self_signed_certificate
from asyncua.crypto.permission_rules import User, UserRole
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509 import ExtensionNotFound, SubjectAlternativeName, UniformResourceIdentifier
from cryptography.x509.oid import ExtendedKeyUsageOID

from api.servers.needs import opcua_certificate, opcua_password
from hardware_profiles.schema.outputs.servers import OpcuaSpec
from processing.errors import InputError

log = logging.getLogger(__name__)

_ENCRYPTED = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes128Sha256RsaOaep_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]
_LONGEST_COMMON_NAME = 64  # characters; asyncua puts the application's URI there


class _OneUser:
    """A user manager, as asyncua calls it."""

    def __init__(self, username: str, password: str) -> None:
        self._username, self._password = username, password.encode()

    def get_user(
        self, iserver: Any, username: str | None = None, password: str | None = None, certificate: Any = None
    ) -> User | None:
        # The library opens a plain channel even where none is on offer. Only an encrypted one has a certificate.
        if (
            certificate
            and hmac.compare_digest((password or "").encode(), self._password)
            and username == self._username
        ):
            return User(UserRole.User, username)
        log.warning("OPC UA refused a login, for a wrong user or password or for want of encryption.")
        return None


async def secure(server: Server, spec: OpcuaSpec, bench: str, folder: Path) -> None:
    """Raises InputError."""
    server.allow_remote_admin(False)
    host = socket.gethostname()
    uri = f"urn:heatload:{quote(host.partition('.')[0])}:{quote(bench)}"[:_LONGEST_COMMON_NAME]
    if spec.username:
        server.set_security_policy(_ENCRYPTED)
        server.set_identity_tokens([ua.UserNameIdentityToken])
        server.iserver.set_user_manager(_OneUser(spec.username, opcua_password(spec)))
        files = (spec.certificate, spec.key) if spec.certificate and spec.key else await _own_files(folder, uri, host)
        certificate, key = opcua_certificate(*files)
        await server.load_certificate(certificate.public_bytes(Encoding.DER), "der")
        await server.load_private_key(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()), None, "pem")
        try:  # Clients refuse a server whose URI is not the one in its certificate.
            names = certificate.extensions.get_extension_for_class(SubjectAlternativeName).value
            uri = next(iter(names.get_values_for_type(UniformResourceIdentifier)), uri)
        except ExtensionNotFound:
            log.warning("%s names no URI, so strict OPC UA clients will refuse it.", files[0])
    else:
        server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
        server.set_identity_tokens([ua.AnonymousIdentityToken])
    await server.set_application_uri(uri)


async def _own_files(folder: Path, uri: str, host: str) -> tuple[Path, Path]:
    """They are made once, and the certificate again when it has expired or no longer names this bench and machine."""
    certificate, key = folder / "certificate.der", folder / "key.pem"
    try:
        folder.mkdir(0o700, exist_ok=True)  # noqa: ASYNC240
        uses = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
        await setup_self_signed_certificate(key, certificate, uri, host, uses, {"organizationName": "heatload"})
        key.chmod(0o600)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot keep a certificate in {folder}: {error}. Check the disk, or delete that.") from None
    return certificate, key
