"""A browser's sign-in, and the cookie that carries it.

No console stores it, so it outlives a restart, needs no Redis, and is good at every console that has the tokens file.
That file is all that consoles share, and it may be read-only. To sign with a key from it would let whoever reads it
forge a cookie. So the cookie holds the token too, encrypted with Fernet under a key drawn from the token's hash. The
file alone cannot make a cookie, and the cookie alone does not give the token.
"""

import secrets
from base64 import urlsafe_b64encode
from hashlib import sha256
from hmac import compare_digest

import msgspec
from cryptography.fernet import Fernet, InvalidToken
from msgspec import Struct

from console.tokens.file import digest_of


class Cookie(str):
    """What a browser sent. It is never taken for a token, or a sign-in could last as long as one."""

    @property
    def label(self) -> str:
        return self.partition(".")[0]


def label_of(digest: str) -> str:
    """Says which token a cookie is of, without giving any of the hash that seals it."""
    return f"mws_{sha256(f'label {digest}'.encode()).hexdigest()[:16]}"


def _fernet(digest: str) -> Fernet:
    return Fernet(urlsafe_b64encode(sha256(f"seal {digest}".encode()).digest()))


class SignIn(Struct, frozen=True, array_like=True):
    token: str
    began: int
    ends: int
    nonce: str = msgspec.field(default_factory=secrets.token_hex)

    @classmethod
    def read(cls, cookie: Cookie, digest: str) -> "SignIn | None":
        """None unless it was made with the token that has this hash."""
        try:
            found = msgspec.json.decode(_fernet(digest).decrypt(bytes.fromhex(cookie.partition(".")[2])), type=cls)
        except (InvalidToken, ValueError, msgspec.DecodeError):
            return None
        return found if compare_digest(digest_of(found.token), digest) else None

    @property
    def cookie(self) -> Cookie:
        return self.sealed_under(digest_of(self.token))

    def sealed_under(self, digest: str) -> Cookie:
        """In hex, which needs no quoting in a header."""
        return Cookie(f"{label_of(digest)}.{_fernet(digest).encrypt(msgspec.json.encode(self)).hex()}")
