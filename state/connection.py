"""The connection to Redis, single or clustered. Every command goes through `Connection.run`."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, cached_property
from importlib.resources import files
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import orjson
import redis
from redis.backoff import NoBackoff
from redis.exceptions import RedisClusterException
from redis.retry import Retry

from settlement.errors import Refused, Unavailable

Command = tuple[Any, ...]
_OPTIONS: dict[str, Any] = {"protocol": 2, "socket_connect_timeout": 3, "socket_timeout": 20, "socket_keepalive": True}


@cache
def _lua(name: str) -> str:
    return files(__package__).joinpath(f"{name}.lua").read_text()


def script(name: str, keys: list[str], plan: dict[str, Any], values: Iterable[bytes] = ()) -> Command:
    """The text is sent each time: it is short, and a restarted Redis has forgotten it."""
    return "EVAL", _lua(name), len(keys), *keys, orjson.dumps(plan), *values


def texts(fields: Mapping[bytes, bytes]) -> dict[str, str]:
    """The reply to HGETALL, for a hash that holds only text."""
    return {name.decode(): value.decode() for name, value in fields.items()}


class Certificates(NamedTuple):
    """PEM files: the authority to trust, and the client's own certificate and key."""

    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None


class Connection:
    def __init__(self, url: str, password: str | None = None, certificates: Certificates | None = None) -> None:
        try:
            parts = urlsplit(url)
            self.place = f"{parts.hostname}:{parts.port or 6379}" if parts.hostname else parts.path
        except ValueError:
            parts = urlsplit("")
        if parts.scheme not in ("redis", "rediss", "unix"):  # not shown, since it may hold a password
            raise Refused("the Redis setting must be a URL such as redis://localhost:6379 or rediss://host:6380")
        self._url, self._options = url, _OPTIONS | ({"password": password} if password else {})

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process connects afresh."""
        return Connection, (self._url, self._options.get("password"))

    def run(self, commands: Iterable[Command]) -> list[Any]:
        """One round trip. Commands on one slot run in order."""
        with self._failing():
            pipeline = self._client.pipeline(transaction=False)
            for command in commands:
                pipeline.execute_command(*command)
            replies: list[Any] = pipeline.execute()
            return replies

    def one(self, *command: Any) -> Any:
        return self.run([command])[0]

    def info(self) -> list[dict[str, Any]]:
        """INFO of each primary."""
        with self._failing():
            if isinstance(self._client, redis.RedisCluster):
                cluster: Any = self._client
                return [cluster.get_redis_connection(node).info() for node in cluster.get_primaries()]
            return [self._client.info()]

    @cached_property
    def _client(self) -> Any:
        single: Any = redis.Redis.from_url(self._url, retry=Retry(NoBackoff(), 1), **self._options)
        if not single.info("cluster").get("cluster_enabled"):
            return single
        single.close()
        return redis.RedisCluster.from_url(self._url, retry=Retry(NoBackoff(), 2), **self._options)

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except redis.AuthenticationError:
            raise Refused(f"Redis at {self.place} refused the password, or needs one") from None
        except (redis.RedisError, RedisClusterException, OSError) as error:
            cause = str(error).rpartition("caused error: ")[2][:200]  # the part before it quotes the data
            reached = isinstance(error, redis.ResponseError)
            verdict = f"Redis at {self.place} refused a command" if reached else f"cannot reach Redis at {self.place}"
            raise Unavailable(f"{verdict}: {cause}") from None
