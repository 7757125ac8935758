"""A browser's sign-in, and the cookie that carries it.

No console stores it, so it outlives a restart, needs no Redis, and is good at every console that has the tokens file.
That file is all that consoles share, and it may be read-only. To sign with a key from it would let whoever reads it
forge a cookie. So the cookie holds the token, sealed with a pad that is drawn from the token's hash and the sign-in's
own terms. The file alone cannot make a cookie; the cookie alone does not give the token; and if a term is altered,
what is unsealed no longer has the hash.
"""

import re
import secrets
from hashlib import sha256, shake_256
from hmac import compare_digest
from typing import NamedTuple

from console.tokens.file import digest_of

_FORM = re.compile(r"mws_([0-9a-f]{16})\.([1-9]\d{0,10})\.([1-9]\d{0,10})\.([0-9a-f]{32})\.((?:[0-9a-f]{2}){1,1024})")


class Cookie(str):
    """What a browser sent. It is never taken for a token, or a sign-in could last as long as one."""


def key_of(digest: str) -> str:
    """Says which token a cookie is of, without giving any of the hash that seals it."""
    return sha256(f"key {digest}".encode()).hexdigest()[:16]


class SignIn(NamedTuple):
    key: str
    began: int
    ends: int
    nonce: str
    sealed: bytes = b""

    @classmethod
    def of(cls, token: str, began: int, ends: int) -> "SignIn":
        digest = digest_of(token)
        terms = cls(key_of(digest), began, ends, secrets.token_hex(16))
        return terms._replace(sealed=terms._padded(token.encode(errors="replace"), digest))

    @classmethod
    def read(cls, cookie: Cookie) -> "SignIn | None":
        if not (found := _FORM.fullmatch(cookie)):
            return None
        key, began, ends, nonce, sealed = found.groups()
        return cls(key, int(began), int(ends), nonce, bytes.fromhex(sealed))

    @property
    def cookie(self) -> Cookie:
        return Cookie(f"{self._terms}.{self.sealed.hex()}")

    def is_genuine(self, digest: str) -> bool:
        return compare_digest(sha256(self._padded(self.sealed, digest)).hexdigest().encode(), digest.encode())

    @property
    def _terms(self) -> str:
        return f"mws_{self.key}.{self.began}.{self.ends}.{self.nonce}"

    def _padded(self, data: bytes, digest: str) -> bytes:
        """Seals, or unseals."""
        pad = shake_256(f"seal {digest} {self._terms}".encode()).digest(len(data))
        return bytes(a ^ b for a, b in zip(data, pad, strict=True))
