"""What every request passes before a route sees it. A path is closed unless it is listed here as open."""

import logging
from ipaddress import ip_address
from urllib.parse import urlsplit

from msgspec.structs import asdict
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from console.tokens import Caller, Cookie, Denial, Tokens

audit = logging.getLogger("console.audit")
COOKIE = "makewhole_token"
_OPEN = frozenset({"/", "/healthz", "/readyz", "/openapi.json", "/asyncapi.json"})
_OPEN_UNDER = ("/static/", "/schemas/")
_READS = ("GET", "HEAD")
_HEADERS = {
    "content-security-policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "x-content-type-options": "nosniff",
}


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ip_address(host or "").is_loopback
    except ValueError:
        return False


def cookie_of(request: HTTPConnection) -> Cookie:
    return Cookie(request.cookies.get(COOKIE, ""))


def token_of(request: HTTPConnection) -> str:
    """The bearer's token, or else the browser's cookie."""
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else cookie_of(request)


def _names_loopback(request: HTTPConnection) -> bool:
    """A page elsewhere can point its own name at 127.0.0.1, but cannot hide that name."""
    try:
        return is_loopback(urlsplit(f"//{request.headers.get('host', '')}").hostname)
    except ValueError:
        return False


def _is_cross_site(request: HTTPConnection) -> bool:
    """Browsers send at least one of these headers; other clients send neither, and need no protection."""
    if site := request.headers.get("sec-fetch-site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("host")


def _logged(found: Caller | Denial) -> str:
    if isinstance(found, Caller):
        return f"{found.name} ({found.role})"
    return {"token_expired": "an expired token", "sign_in_expired": "an expired sign-in"}.get(
        found.reason, "no known token"
    )


class Guard:
    def __init__(self, app: ASGIApp, tokens: Tokens) -> None:
        self._app, self._tokens = app, tokens

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        request, path, reads = HTTPConnection(scope), scope["path"], scope["method"] in _READS
        found = self._tokens.check(token_of(request))
        request.state.caller = found if isinstance(found, Caller) else None

        async def sending(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.update(_HEADERS | {"cache-control": "no-cache" if path.startswith("/static/") else "no-store"})
                if not reads:
                    who = _logged(found)
                    where = request.client.host if request.client else "an unknown address"
                    audit.info("%s %r by %s from %s: %d", scope["method"], path[:200], who, where, message["status"])
            await send(message)

        answer: ASGIApp = self._app
        if not self._tokens.required and not _names_loopback(request):
            answer = JSONResponse({"error": "without tokens, the console answers only to localhost"}, 403)
        elif reads and (path in _OPEN or path.startswith(_OPEN_UNDER)):
            pass
        elif _is_cross_site(request):
            answer = JSONResponse({"error": "requests from another site's pages are refused"}, 403)
        elif isinstance(found, Denial):
            answer = JSONResponse(asdict(found), 401, {"www-authenticate": "Bearer"})
        await answer(scope, receive, sending)
