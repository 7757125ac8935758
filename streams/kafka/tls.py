"""The TLS context of every Kafka client. Each fault names its file, which OpenSSL does not."""

import ssl
from pathlib import Path

from settlement.errors import Refused


def client_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """Without a `key_file`, the key is looked for in `cert_file`."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise Refused(f"{ca_file}: cannot be used as Kafka's CA file: {error.strerror or error}") from None
    if cert_file:
        _require_certificate(cert_file)
        _load_key(context, cert_file, key_file)
    elif key_file:
        raise Refused("MAKEWHOLE_KAFKA_KEY_FILE needs MAKEWHOLE_KAFKA_CERT_FILE")
    return context


def _require_certificate(cert_file: Path) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cert_file)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise Refused(f"{cert_file}: cannot be used as the client certificate for Kafka: {cause}") from None


def _load_key(context: ssl.SSLContext, cert_file: Path, key_file: Path | None) -> None:
    def refusal(cause: str | None) -> Refused:
        return Refused(f"{key_file or cert_file}: cannot be used as the client key for Kafka: {cause}")

    def passphrase() -> str:  # or OpenSSL would ask on the terminal, and a worker would hang
        raise refusal("it is encrypted, and a key without a passphrase is needed")

    try:
        context.load_cert_chain(cert_file, key_file, passphrase)
    except ssl.SSLError as error:
        if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
            raise refusal(f"it is not the key of {cert_file}") from None
        if error.reason:
            raise refusal(error.reason.lower().replace("_", " ")) from None
        raise refusal("it holds no PEM private key" + "; set MAKEWHOLE_KAFKA_KEY_FILE" * (not key_file)) from None
    except OSError as error:
        raise refusal(error.strerror) from None
