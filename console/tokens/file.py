"""The tokens file. It holds only the tokens' hashes, so reading it lets nobody in.

Format 1 was the bare map from hash to holder. A release that knows only that one cannot decode format 2, and lets
nobody in. That is deliberate: it would not know that a token had expired.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta, Struct

from console.tokens.callers import Caller
from console.tokens.lifetimes import LONGEST_SIGN_IN_S
from settlement.errors import Refused
from state.formats import require_known

FORMAT = 2


class Holder(Caller, frozen=True, forbid_unknown_fields=True, omit_defaults=True):
    expires: Annotated[datetime, Meta(tz=True)] | None = None
    sign_in_s: Annotated[int, Meta(ge=1, le=LONGEST_SIGN_IN_S)] | None = None  # in place of the console's setting

    @property
    def caller(self) -> Caller:
        return Caller(self.name, self.role, self.customers)

    def has_expired(self, now: float) -> bool:
        return self.expires is not None and now >= self.expires.timestamp()


Holders = dict[str, Holder]  # by the digest of the token


class _Contents(Struct, forbid_unknown_fields=True):
    format: int
    tokens: Holders


def digest_of(token: str) -> str:
    """A token is 256 random bits, so a fast hash is enough."""
    return sha256(token.encode(errors="replace")).hexdigest()


def read_holders(path: Path) -> Holders:
    try:
        found = msgspec.json.decode(path.read_bytes(), type=dict[str, Any])
        if "format" not in found:
            return msgspec.convert(found, Holders)
        require_known(msgspec.convert(found["format"], int), FORMAT, str(path))
        return msgspec.convert(found, _Contents).tokens
    except FileNotFoundError:
        return {}
    except (OSError, msgspec.DecodeError, UnicodeError) as error:
        raise Refused(f"{path}: cannot be used for tokens: {getattr(error, 'strerror', error)}") from None


@contextmanager
def editing(path: Path) -> Iterator[Holders]:
    partial = path.with_name(f"{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        directory = os.open(path.parent, os.O_RDONLY)
        try:
            fcntl.flock(directory, fcntl.LOCK_EX)  # or one edit could undo another's revocation
            holders = read_holders(path)
            yield holders
            encoded = msgspec.json.encode(_Contents(FORMAT, holders), order="deterministic")
            partial.touch(path.stat().st_mode if path.exists() else 0o600)
            partial.write_bytes(msgspec.json.format(encoded) + b"\n")
            partial.replace(path)
        finally:
            os.close(directory)
    except OSError as error:
        raise Refused(f"{path}: {error.strerror}") from None
