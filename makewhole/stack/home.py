"""A stack's home: its folders, its lock, and the servers that made it."""

import fcntl
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec

from makewhole.stack.apache import holds_records
from makewhole.stack.programs import REDIS, VALKEY, BrokerName, Build, Origin, parse_version
from settlement.errors import Refused
from state.formats import require_known

FORMAT = 1  # of servers.json
# The releases that kept no record always ran this, or a later Valkey 9.
_UNRECORDED = Build(VALKEY, (9, 0), Origin.pypi)
# A snapshot starts by naming its writer: a key, a byte of length, and the version.
_WRITER = re.compile(rb"(?P<name>valkey|redis)-ver.(?P<version>\d+\.\d+\.\d+)", re.DOTALL)


@dataclass(frozen=True)
class _Record:
    redis: Build
    broker: BrokerName
    format: int = FORMAT


class Home:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.logs, self.redis, self.kafka = folder / "logs", folder / "redis", folder / "kafka"
        self._record_file = folder / "servers.json"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Two stacks in one home would write over each other's Redis files."""
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            self.logs.mkdir(exist_ok=True)
            lock = (self.folder / "lock").open("w")
        except OSError as error:
            raise Refused(f"{self.folder}: cannot hold the local stack: {error.strerror}") from None
        with lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError:
                raise Refused(
                    f"a stack is already running in {self.folder}; set MAKEWHOLE_HOME to run another"
                ) from None
            yield

    def record(self, redis: Build, broker: BrokerName) -> None:
        partial = self._record_file.with_suffix(".partial")
        try:
            partial.write_bytes(msgspec.json.encode(_Record(redis, broker)) + b"\n")
            partial.replace(self._record_file)
        except OSError as error:
            raise Refused(f"{self._record_file}: {error.strerror}") from None

    def own_broker(self) -> BrokerName | None:
        """None for a new home."""
        if record := self._recorded():
            return record.broker
        if holds_records(self.kafka):
            return BrokerName.apache
        if self._redis_files():  # Tansu leaves no files
            return BrokerName.tansu
        return None

    def own_redis(self) -> Build | None:
        """The server that wrote the files in `redis`. None if there are none, since then any server will do."""
        files = self._redis_files()
        if not files:
            return None
        record = self._recorded()
        # The files are asked even where there is a record, since an earlier release may have run here since.
        writers = [record.redis] if record else []
        writers += filter(None, map(_writer_of, files))
        return max(writers, key=lambda build: (build.name == VALKEY, build.version[:2]), default=_UNRECORDED)

    def _redis_files(self) -> list[Path]:
        return [path for path in self.redis.rglob("*") if path.suffix in (".aof", ".rdb")]

    def _recorded(self) -> _Record | None:
        try:
            record = msgspec.json.decode(self._record_file.read_bytes(), type=_Record)
        except FileNotFoundError:
            return None
        except (OSError, msgspec.DecodeError) as error:
            way_out = "delete it, and the servers will be recognised from their files"
            raise Refused(f"{self._record_file} cannot be read ({error}); {way_out}") from None
        require_known(record.format, FORMAT, str(self._record_file))
        return record


def _writer_of(path: Path) -> Build | None:
    try:
        with path.open("rb") as file:
            found = _WRITER.search(file.read(64))
    except OSError as error:
        raise Refused(f"{path}: {error.strerror}") from None
    if not found:
        return None
    version = parse_version(found["version"].decode())
    if found["name"] == b"redis":
        return Build(REDIS, version, Origin.path)
    return Build(VALKEY, version, _UNRECORDED.origin)
