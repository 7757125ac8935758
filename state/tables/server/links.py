"""The sockets to one primary, or to one cluster. After a failover a link is thrown away whole, and another opened."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import redis
from redis.backoff import NoBackoff
from redis.exceptions import ClusterError, RedisClusterException
from redis.retry import Retry

from settlement.errors import Unavailable
from state.tables.server.checks import Info, require_version

Command = tuple[Any, ...]
_REPLICATION = "INFO replication"  # as one word, redis-py leaves the reply unparsed, which is far quicker
_HISTORY = re.compile(rb"master_replid:(\w+)")


class NotPrimary(Unavailable):
    """A replica takes no writes, and what it holds may be old."""


# The errors after which another link may do better.
BROKEN = (NotPrimary, redis.ConnectionError, redis.TimeoutError, ClusterError, RedisClusterException, OSError)


class Endpoint(NamedTuple):
    url: str
    place: str  # host and port: all of the URL that may be shown
    options: Mapping[str, Any]

    def at(self, place: str) -> "Endpoint":
        """Another node, with the same login."""
        parts = urlsplit(self.url)
        login, at, _ = parts.netloc.rpartition("@")
        return self._replace(url=parts._replace(netloc=f"{login}{at}{place}").geturl(), place=place)


class SingleLink:
    """An open socket outlives a failover, so every round trip ends by asking who has answered it."""

    def __init__(self, client: Any, place: str) -> None:
        self._client, self._place = client, place
        self.history = _history(client.execute_command(_REPLICATION))
        self.is_mixed = False  # whether its sockets may lead to two servers

    def run(self, commands: Sequence[Command]) -> list[Any]:
        pipeline = self._client.pipeline(transaction=False)
        for command in (*commands, (_REPLICATION,)):
            pipeline.execute_command(*command)
        replies: list[Any] = pipeline.execute(raise_on_error=False)
        if isinstance(replication := replies.pop(), Exception):
            raise replication
        if b"role:slave" in replication:
            raise NotPrimary(f"Redis at {self._place} has become a replica")
        if _history(replication) != self.history:
            self.is_mixed = True
        for reply in replies:
            if isinstance(reply, Exception):
                raise reply
        return replies

    def primaries(self) -> dict[str, Info]:
        (info,) = self.run([("INFO",)])
        return {self._place: info}

    def close(self) -> None:
        """Other threads may finish their round trips."""
        self._client.connection_pool.disconnect(inuse_connections=False)


class ClusterLink:
    """A cluster's replicas redirect reads as well as writes, and redis-py follows them."""

    def __init__(self, seed: Endpoint) -> None:
        self._client: Any = redis.RedisCluster.from_url(seed.url, retry=Retry(NoBackoff(), 1), **seed.options)

    def run(self, commands: Sequence[Command]) -> list[Any]:
        pipeline = self._client.pipeline(transaction=False)
        for command in commands:
            pipeline.execute_command(*command)
        replies: list[Any] = pipeline.execute()
        return replies

    def primaries(self) -> dict[str, Info]:
        found = {_place(node): self._client.get_redis_connection(node).info() for node in self._client.get_primaries()}
        for place, info in found.items():
            if info.get("role") == "slave":
                raise NotPrimary(f"Redis at {place} has become a replica")
        return found

    def nodes(self) -> list[str]:
        return list(map(_place, self._client.get_nodes()))

    def close(self) -> None:
        """Other threads may finish their round trips."""
        for node in self._client.get_nodes():
            if node.redis_connection:
                node.redis_connection.connection_pool.disconnect(inuse_connections=False)


Link = SingleLink | ClusterLink


def open_link(named: Endpoint, nodes: Sequence[str] = ()) -> Link:
    """`nodes` are those that its cluster was last seen to have. They are tried only if the named one fails."""
    try:
        return _open(named)
    except redis.AuthenticationError:
        raise
    except BROKEN:
        for place in nodes:
            if place != named.place and (link := _through(named.at(place))):
                return link
        raise


def _open(named: Endpoint) -> Link:
    client: Any = redis.Redis.from_url(named.url, retry=Retry(NoBackoff(), 0), **named.options)
    try:
        info = client.info()
        require_version(named.place, info)
        if not info.get("cluster_enabled"):
            _require_primary(named.place, info)
            return SingleLink(client, named.place)
    except BaseException:
        client.close()
        raise
    client.close()
    return ClusterLink(named)


def _through(node: Endpoint) -> ClusterLink | None:
    try:
        return ClusterLink(node)
    except BROKEN:
        return None


def _require_primary(place: str, info: Info) -> None:
    """Its primary is not followed: a replica may be a copy made for trials, of a Redis that is not ours to write."""
    if info.get("role") == "slave":
        raise NotPrimary(
            f"Redis at {place} is a replica of {info.get('master_host')}:{info.get('master_port')}; "
            "MAKEWHOLE_REDIS must lead to the primary, best by a name or proxy that follows a failover"
        )


def _history(replication: bytes) -> bytes | None:
    """A primary's name for its run of writes. A restart or a promotion begins another."""
    found = _HISTORY.search(replication)
    return found[1] if found else None


def _place(node: Any) -> str:
    return f"[{node.host}]:{node.port}" if ":" in node.host else f"{node.host}:{node.port}"
