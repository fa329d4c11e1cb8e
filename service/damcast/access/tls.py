"""The certificate and key that the page and gRPC share."""

import ssl
from pathlib import Path
from typing import NamedTuple, NoReturn

from damcast.config.service import TlsSettings
from damcast.errors import BadInput


class Identity(NamedTuple):
    context: ssl.SSLContext
    certificate: bytes
    key: bytes


def load_identity(settings: TlsSettings) -> Identity | None:
    """None without TLS. OpenSSL's own errors do not say which file is at fault."""
    if not (settings.certificate and settings.key):
        return None
    certificate, key = _read("tls.certificate", settings.certificate), _read("tls.key", settings.key)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(settings.certificate)
    except ssl.SSLError:
        raise BadInput(f"tls.certificate: {settings.certificate} is not a certificate in PEM form") from None

    def no_passphrase() -> NoReturn:
        raise BadInput(f"tls.key: {settings.key} has a passphrase; remove it with `openssl pkey`")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(settings.certificate, settings.key, no_passphrase)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise BadInput(f"tls.key: {settings.key} is not the key of {settings.certificate}") from None
        if error.reason in ("EE_KEY_TOO_SMALL", "CA_KEY_TOO_SMALL", "CA_MD_TOO_WEAK"):
            raise BadInput(f"tls.certificate: {settings.certificate} is too weak; get a new one") from None
        raise BadInput(f"tls.key: {settings.key} is not a private key in PEM form") from None
    return Identity(context, certificate, key)


def _read(key: str, path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise BadInput(f"{key}: cannot read {path}: {error.strerror}") from None
