"""Asks the site for one file at a time, and only if it has changed."""

from collections.abc import Callable, Mapping
from datetime import UTC
from email.utils import parsedate_to_datetime
from enum import Enum, auto
from http import HTTPStatus
from importlib.metadata import version
from ipaddress import ip_address
from typing import NamedTuple
from urllib.parse import urlsplit

import aiohttp

from settlement.errors import Refused

LARGEST_BYTES = 256 << 20  # of one answer, or one file in a zip
_CHUNK_BYTES = 1 << 16
_BUSY = (HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.SERVICE_UNAVAILABLE)
_LONGEST_WAIT_S = 86_400


class Version(NamedTuple):
    """What the site said of a file, by which it can tell that it has not changed."""

    etag: str | None = None
    last_modified: str | None = None


class Download(NamedTuple):
    body: bytes
    version: Version


class NoDownload(Enum):
    UNCHANGED = auto()
    ABSENT = auto()


class FileFault(Refused):
    """One file cannot be had or used just now."""


class SiteFault(FileFault):
    """Nor can the others, most likely."""

    def __init__(self, message: str, wait_s: float = 0) -> None:
        super().__init__(message)
        self.wait_s = wait_s


def instant_of(http_date: str | None) -> float | None:
    try:
        moment = parsedate_to_datetime(http_date or "")
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


def require_address(url: str) -> None:
    """It is shown in logs, so it may hold no password; nor is one repeated here."""
    try:
        parts = urlsplit(url)
        is_plain = parts.hostname and parts.port != 0 and not ("@" in url or parts.query or parts.fragment)
        if parts.scheme in ("http", "https") and is_plain and url.isprintable() and " " not in url:
            return
    except ValueError:
        pass
    raise Refused("--url: give the site's address as http://HOST or https://HOST, with no password or query")


def is_loopback(url: str) -> bool:
    host = urlsplit(url).hostname or ""
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class Site:
    def __init__(
        self, root: str, clock: Callable[[], float], silence_s: float = 30, largest_bytes: int = LARGEST_BYTES
    ) -> None:
        self.root, self._clock, self._largest_bytes = root, clock, largest_bytes
        self._timeout = aiohttp.ClientTimeout(total=10 * silence_s, connect=silence_s, sock_read=silence_s)
        self._session: aiohttp.ClientSession | None = None

    async def get(self, path: str, known: Version) -> Download | NoDownload:
        self._session = self._session or aiohttp.ClientSession(
            timeout=self._timeout,
            headers={"User-Agent": f"makewhole/{version('makewhole')}"},
            trust_env=not is_loopback(self.root),  # for HTTPS_PROXY
        )
        url = f"{self.root}/{path}"
        conditions = {"If-None-Match": known.etag, "If-Modified-Since": known.last_modified}
        headers = {name: value for name, value in conditions.items() if value}
        try:
            async with self._session.get(url, headers=headers, allow_redirects=False) as response:
                return await self._answer(url, response)
        except aiohttp.ClientPayloadError:
            raise FileFault(f"{url}: the answer was cut short, and was not used") from None
        except TimeoutError:
            raise SiteFault(f"{self.root}: does not answer in time") from None
        except (aiohttp.ClientError, OSError, UnicodeError) as error:
            raise SiteFault(f"{self.root}: cannot be reached: {error}") from None

    async def _answer(self, url: str, response: aiohttp.ClientResponse) -> Download | NoDownload:
        status, headers = response.status, response.headers
        if status == HTTPStatus.NOT_MODIFIED:
            return NoDownload.UNCHANGED
        if status in (HTTPStatus.NOT_FOUND, HTTPStatus.GONE):
            await response.content.read(_CHUNK_BYTES)  # so that the connection can be used again
            return NoDownload.ABSENT
        if status != HTTPStatus.OK:
            if status in _BUSY or "Retry-After" in headers:
                raise SiteFault(f"{self.root}: answers {status}, so it is left alone for a time", self._wait_s(headers))
            moved = f"; if the site has moved to {headers['Location']}, change --url" if "Location" in headers else ""
            raise FileFault(f"{url}: the site answers {status}{moved}")
        body = bytearray()
        async for chunk in response.content.iter_chunked(_CHUNK_BYTES):
            body += chunk
            if len(body) > self._largest_bytes:
                raise FileFault(f"{url}: is larger than the limit of {self._largest_bytes:,} bytes")
        if body[:200].lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
            raise FileFault(f"{url}: the site sent a web page in place of the file")
        return Download(bytes(body), _version(headers))

    def _wait_s(self, headers: Mapping[str, str]) -> float:
        asked = headers.get("Retry-After", "").strip()
        if asked.isascii() and asked.isdigit():
            return min(float(asked), _LONGEST_WAIT_S)
        return min((instant_of(asked) or 0) - self._clock(), _LONGEST_WAIT_S)

    async def close(self) -> None:
        if self._session:
            await self._session.close()


def _version(headers: Mapping[str, str]) -> Version:
    etag, modified = (
        value if value.isascii() else "" for value in (headers.get(n, "") for n in ("ETag", "Last-Modified"))
    )
    # A file that was fetched in the second of its last change may change again under the same date.
    is_settled = modified and modified != headers.get("Date")
    return Version(etag or None, modified if etag or is_settled else None)
