"""Makes and revokes tokens, and says whose a token or a cookie is."""

import logging
import secrets
from pathlib import Path
from time import time
from typing import Literal

import msgspec
from msgspec import Struct

from console.tokens.callers import LOCAL, Caller
from console.tokens.file import Holder, Holders, digest_of, editing, read_holders
from console.tokens.sign_ins import Cookie, SignIn, label_of
from settlement.clock import HOUR, local, stamp
from settlement.errors import NotFound, Refused

log = logging.getLogger(__name__)
_MOST_SIGNED_OUT = 10_000


class Denial(Struct, frozen=True):
    """Why a request is not let in. Only whoever holds a token learns that it has expired."""

    error: str
    reason: Literal["no_token", "token_expired", "sign_in_expired", "sign_in_ended"]


_NO_TOKEN = Denial("a valid token is needed", "no_token")
_ENDED = Denial("this sign-in has ended; sign in again with a valid token", "sign_in_ended")


class Tokens:
    """Follows the file as it changes. Once there has been a file, tokens are needed, even if it goes."""

    def __init__(self, path: Path, sign_in_s: int = 12 * HOUR) -> None:
        self.path, self._sign_in_s = path, sign_in_s
        self._seen = self._state()
        self._required = self._seen is not None
        self._signed_out: dict[str, None] = {}  # nonces, the oldest first
        self._take(self.read())

    @property
    def required(self) -> bool:
        self._follow()
        return self._required

    def caller(self, token: str | None) -> Caller | None:
        found = self.check(token)
        return found if isinstance(found, Caller) else None

    def check(self, token: str | None) -> Caller | Denial:
        if not self.required:
            return LOCAL
        if not token:
            return _NO_TOKEN
        if isinstance(token, Cookie):
            return self._check_cookie(token)
        if not (holder := self._holders.get(digest_of(token))):
            return _NO_TOKEN
        if holder.expires and holder.has_expired(time()):
            return Denial(f"this token expired at {holder.expires.isoformat()}; ask for a new one", "token_expired")
        return holder.caller

    def sign_in(self, token: str) -> SignIn | None:
        """Only a token makes one, so a sign-in cannot renew itself."""
        if isinstance(token, Cookie) or not (holder := self._holders.get(digest_of(token))):
            return None
        now = int(time())
        return SignIn(token, now, self._latest_end(holder, now))

    def sign_out(self, cookie: Cookie) -> None:
        """Only this console learns of it, and only until it stops."""
        if self.caller(cookie) and (sign_in := self._opened(cookie)):
            self._signed_out[sign_in.nonce] = None
            if len(self._signed_out) > _MOST_SIGNED_OUT:
                del self._signed_out[next(iter(self._signed_out))]

    def read(self) -> Holders:
        return read_holders(self.path)

    def issue(
        self, name: str, role: str, customers: list[str], expires: int | None = None, sign_in_s: int | None = None
    ) -> str:
        """It replaces a token of that name only if that one has expired."""
        fields = {"name": name, "role": role, "customers": customers, "sign_in_s": sign_in_s}
        try:
            holder = msgspec.convert(fields | {"expires": local(expires) if expires else None}, Holder)
        except msgspec.ValidationError as error:
            named = "$.name" in str(error)
            raise Refused("a name is up to 64 letters, digits and @._-" if named else str(error)) from None
        token = f"mw_{secrets.token_urlsafe(32)}"
        with editing(self.path) as holders:
            for digest in _held_by(name, holders):
                if not holders.pop(digest).has_expired(time()):
                    raise Refused(f"{name} has a token already; revoke it first")
            holders[digest_of(token)] = holder
        return token

    def revoke(self, name: str) -> None:
        with editing(self.path) as holders:
            if not (held := _held_by(name, holders)):
                raise NotFound(f"{self.path} has no token for {name!r}")
            for digest in held:
                del holders[digest]

    def _check_cookie(self, cookie: Cookie) -> Caller | Denial:
        sign_in = self._opened(cookie)
        if not sign_in or sign_in.nonce in self._signed_out:
            return _ENDED
        if not (holder := self._holders.get(digest_of(sign_in.token))):
            return _ENDED
        ends = min(sign_in.ends, self._latest_end(holder, sign_in.began))  # a shorter setting applies at once
        if time() >= ends:
            return Denial(f"this sign-in expired at {stamp(ends)}; sign in again", "sign_in_expired")
        return holder.caller

    def _opened(self, cookie: Cookie) -> SignIn | None:
        digest = self._digests.get(cookie.label)
        return SignIn.read(cookie, digest) if digest else None

    def _latest_end(self, holder: Holder, began: int) -> int:
        ends = began + (holder.sign_in_s or self._sign_in_s)
        return min(ends, int(holder.expires.timestamp())) if holder.expires else ends

    def _take(self, holders: Holders) -> None:
        self._holders = holders
        self._digests = {label_of(digest): digest for digest in holders}

    def _state(self) -> tuple[int, ...] | None:
        try:
            found = self.path.stat()
        except FileNotFoundError:
            return None
        except OSError:
            return ()
        return found.st_ino, found.st_ctime_ns, found.st_size

    def _follow(self) -> None:
        if (state := self._state()) != self._seen:
            self._seen, self._required = state, True
            try:
                self._take(self.read())
            except Refused as error:
                self._take({})
                log.error("%s; nobody is let in until it is mended", error)


def _held_by(name: str, holders: Holders) -> list[str]:
    return [digest for digest, each in holders.items() if each.name == name]
