"""Who may call, and what each may see. The file holds only the tokens' hashes."""

import fcntl
import logging
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct

from settlement.errors import NotFound, Refused
from settlement.model.results import Party

log = logging.getLogger(__name__)
Role = Literal["operator", "read-only", "participant"]


class Caller(Struct, frozen=True, forbid_unknown_fields=True):
    name: Annotated[str, Meta(pattern=r"^[A-Za-z0-9@._-]{1,64}$")]
    role: Role
    customers: frozenset[str] = frozenset()  # a participant's suppliers and customers

    def __post_init__(self) -> None:
        if bool(self.customers) != (self.role == "participant"):
            raise ValueError("a participant needs at least one customer, and the other roles take none")

    @property
    def sees_all(self) -> bool:
        return self.role != "participant"

    def sees(self, party: str, who: Party | None) -> bool:
        """A party belongs to whoever is invoiced for it. Until that is known, it is nobody's."""
        if self.sees_all:
            return True
        if who and who.kind == "unregistered":
            return False
        invoiced = who.supplier if who and who.supplier else party
        return invoiced in self.customers


LOCAL = Caller("local", "operator")


def _digest(token: str) -> str:
    """A token is 256 random bits, so a fast hash is enough."""
    return sha256(token.encode(errors="replace")).hexdigest()


class Tokens:
    """Follows the file as it changes. Once there has been a file, tokens are needed, even if it goes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._seen = self._state()
        self._required = self._seen is not None
        self._callers = self.read()

    @property
    def required(self) -> bool:
        self._follow()
        return self._required

    def caller(self, token: str | None) -> Caller | None:
        return self._callers.get(_digest(token or "")) if self.required else LOCAL

    def read(self) -> dict[str, Caller]:
        try:
            return msgspec.json.decode(self.path.read_bytes(), type=dict[str, Caller])
        except FileNotFoundError:
            return {}
        except (OSError, msgspec.DecodeError) as error:
            raise Refused(f"{self.path}: cannot be used for tokens: {getattr(error, 'strerror', error)}") from None

    def issue(self, name: str, role: str, customers: list[str]) -> str:
        try:
            caller = msgspec.convert({"name": name, "role": role, "customers": customers}, Caller)
        except msgspec.ValidationError as error:
            named = "$.name" in str(error)
            raise Refused("a name is up to 64 letters, digits and @._-" if named else str(error)) from None
        token = f"mw_{secrets.token_urlsafe(32)}"
        with self._editing() as callers:
            if any(each.name == name for each in callers.values()):
                raise Refused(f"{name} has a token already; revoke it first")
            callers[_digest(token)] = caller
        return token

    def revoke(self, name: str) -> None:
        with self._editing() as callers:
            if not (held := [digest for digest, each in callers.items() if each.name == name]):
                raise NotFound(f"{self.path} has no token for {name!r}")
            for digest in held:
                del callers[digest]

    @contextmanager
    def _editing(self) -> Iterator[dict[str, Caller]]:
        partial = self.path.with_name(f"{self.path.name}.partial")
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            directory = os.open(self.path.parent, os.O_RDONLY)
            try:
                fcntl.flock(directory, fcntl.LOCK_EX)  # or one edit could undo another's revocation
                callers = self.read()
                yield callers
                partial.touch(self.path.stat().st_mode if self.path.exists() else 0o600)
                partial.write_bytes(msgspec.json.format(msgspec.json.encode(callers, order="deterministic")) + b"\n")
                partial.replace(self.path)
            finally:
                os.close(directory)
        except OSError as error:
            raise Refused(f"{self.path}: {error.strerror}") from None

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
                self._callers = self.read()
            except Refused as error:
                self._callers = {}
                log.error("%s; nobody is let in until it is mended", error)
