"""The files for TLS to Redis. They are checked at once, since redis-py would report a bad one as an outage."""

import ssl
from pathlib import Path
from typing import NamedTuple, NoReturn
from urllib.parse import SplitResult, parse_qs

from settlement.errors import Refused

CA_FILE, CERT_FILE, KEY_FILE = (f"MAKEWHOLE_REDIS_{name}_FILE" for name in ("CA", "CERT", "KEY"))
_OPTIONS = {CA_FILE: "ssl_ca_certs", CERT_FILE: "ssl_certfile", KEY_FILE: "ssl_keyfile"}  # as redis-py names them


class Certificates(NamedTuple):
    """PEM files: the authority to trust, and the client's own certificate and key."""

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None

    def options(self, url: SplitResult) -> dict[str, str]:
        """What redis-py needs to use them with this URL."""
        given = {setting: path for setting, path in zip(_OPTIONS, self, strict=True) if path}
        for setting, path in given.items():
            if url.scheme != "rediss":
                raise Refused(f"{setting} is for TLS, so the Redis URL must begin with rediss://, not {url.scheme}://")
            if _OPTIONS[setting] in parse_qs(url.query):  # the URL's would win, unseen
                raise Refused(f"{setting} is set, and so is {_OPTIONS[setting]} in the Redis URL; keep only one")
            _require_readable(setting, path)
        if self.ca_file:
            _require_certificate(CA_FILE, self.ca_file)
        if self.cert_file:
            _require_certificate(CERT_FILE, self.cert_file)
            _require_key(self.cert_file, self.key_file)
        elif self.key_file:
            raise Refused(f"{KEY_FILE} needs {CERT_FILE}")
        return {_OPTIONS[setting]: str(path) for setting, path in given.items()}


def _require_readable(setting: str, path: Path) -> None:
    try:
        path.open("rb").close()
    except OSError as error:
        raise Refused(f"{setting}: cannot read {path}: {error.strerror}") from None


def _require_certificate(setting: str, path: Path) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except ssl.SSLError:
        raise Refused(f"{setting}: {path} holds no PEM certificate") from None


def _require_key(cert_file: Path, key_file: Path | None) -> None:
    subject = f"{KEY_FILE}: {key_file}" if key_file else f"{KEY_FILE} is not set, and {cert_file}"

    def refuse_passphrase() -> NoReturn:  # OpenSSL would wait for one at the terminal
        raise Refused(f"{subject} holds a key with a passphrase; give one without")

    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_cert_chain(cert_file, key_file, refuse_passphrase)
    except ssl.SSLError as error:
        cause = f" ({error.reason})" if error.reason else ""
        raise Refused(f"{subject} holds no usable PEM key for the certificate in {CERT_FILE}{cause}") from None
