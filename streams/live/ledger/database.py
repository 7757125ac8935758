"""The ledger's file: its tables, its format and its lock. docs/following.md describes it."""

import fcntl
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from settlement.errors import Refused

FORMAT = 1
_SYNCHRONOUS = "FULL"  # a revision that was sent and then forgotten in a power cut would be used again
_CELL = "type TEXT, key TEXT, period INTEGER"
_TABLES = f"""
BEGIN;
CREATE TABLE claims ({_CELL}, origin TEXT, rows BLOB, PRIMARY KEY (type, key, period, origin));
CREATE INDEX claims_by_origin ON claims (origin, type, key, period);
CREATE TABLE gone (origin TEXT PRIMARY KEY);
CREATE TABLE sent ({_CELL}, rows BLOB, PRIMARY KEY (type, key, period));
CREATE TABLE disputes ({_CELL}, winner TEXT, loser TEXT, count INTEGER, first INTEGER,
    PRIMARY KEY (type, key, period, winner, loser));
CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT, events INTEGER, record BLOB);
CREATE TABLE memos (name TEXT PRIMARY KEY, value BLOB);
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class LedgerFailed(Exception):
    """The file cannot be read or written. It is no `Refused`, so that it is never taken for a fault of the input."""


class Database:
    """For one thread at a time."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with ExitStack() as opened:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                lock = opened.enter_context(path.with_suffix(".lock").open("w"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                self._connection = sqlite3.connect(path, isolation_level=None, check_same_thread=False)
                opened.callback(self._connection.close)
                self._prepare()
            except BlockingIOError:
                raise Refused(f"another follower of the same source is running: it holds {path}") from None
            except OSError as error:
                raise Refused(f"cannot keep a ledger in {path.parent}: {error.strerror}; choose --state") from None
            except sqlite3.Error as error:
                raise Refused(self._failure(error)) from None
            self.close = opened.pop_all().close

    def _prepare(self) -> None:
        (found,) = self._connection.execute("PRAGMA user_version").fetchone()
        if found > FORMAT:
            raise Refused(
                f"{self.path} has format {found}, but this version of makewhole reads up to {FORMAT}; upgrade it"
            )
        self._connection.executescript(f"PRAGMA synchronous = {_SYNCHRONOUS}; PRAGMA journal_mode = WAL;")
        self._connection.execute(f"PRAGMA journal_size_limit = {16 << 20}")
        if not found:
            self._connection.executescript(_TABLES)

    def run(self, statement: str, *values: Any) -> list[Any]:
        try:
            return self._connection.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            raise LedgerFailed(self._failure(error)) from None

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """All or nothing. One may hold another."""
        self.run("SAVEPOINT step")
        try:
            yield
        except BaseException:
            if self._connection.in_transaction:  # a full disk ends it by itself
                self.run("ROLLBACK TO step")
                self.run("RELEASE step")
            raise
        self.run("RELEASE step")

    def _failure(self, error: sqlite3.Error) -> str:
        return f"the ledger {self.path} cannot be used: {error}; docs/following.md says how to go on without it"
