"""The connection to Redis, single or clustered. Every command goes through `Connection.run`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from importlib.resources import files
from time import monotonic
from typing import Any, TypeVar
from urllib.parse import urlsplit

import orjson
import redis
from redis.exceptions import RedisClusterException

from settlement.errors import Refused, Unavailable
from state.tables.server.certificates import CERT_FILE, KEY_FILE, Certificates
from state.tables.server.checks import Info, require_version, warnings_for
from state.tables.server.links import BROKEN, ClusterLink, Command, Endpoint, Link, SingleLink, open_link

__all__ = ["Certificates", "Command", "Connection", "script", "texts"]

T = TypeVar("T")
_OPTIONS: dict[str, Any] = {"protocol": 2, "socket_connect_timeout": 3, "socket_timeout": 20}
_LOOK_AGAIN_S = 10  # between looks at where the URL leads now
# How a server's refusal of our certificate reads. Its alert can be lost when it hangs up, so that counts too.
_TURNED_AWAY = ("alert", "reset by peer", "broken pipe", "eof occurred", "closed by server")
# By URL, for the whole process: the console makes a new Connection after each failure.
_cluster_nodes: dict[str, Sequence[str]] = {}


@cache
def _lua(name: str) -> str:
    return files("state.tables").joinpath("lua", f"{name}.lua").read_text()


def script(name: str, keys: list[str], plan: dict[str, Any], values: Iterable[bytes] = ()) -> Command:
    """The text is sent each time: it is short, and a restarted Redis has forgotten it."""
    return "EVAL", _lua(name), len(keys), *keys, orjson.dumps(plan), *values


def texts(fields: Mapping[bytes, bytes]) -> dict[str, str]:
    """The reply to HGETALL, for a hash that holds only text."""
    return {name.decode(): value.decode() for name, value in fields.items()}


class Connection:
    """Safe to share between threads. `nodes` are other ways into a cluster, should the URL's own node be lost."""

    def __init__(
        self, url: str, password: str | None = None, certificates: Certificates | None = None, nodes: Sequence[str] = ()
    ) -> None:
        try:
            parts = urlsplit(url)
            self.place = f"{parts.hostname}:{parts.port or 6379}" if parts.hostname else parts.path
        except ValueError:
            parts = urlsplit("")
        if parts.scheme not in ("redis", "rediss", "unix"):  # not shown, since it may hold a password
            raise Refused("the Redis setting must be a URL such as redis://localhost:6379 or rediss://host:6380")
        self._password, self._certificates, self._is_tls = password, certificates, parts.scheme == "rediss"
        options = _OPTIONS | ({"password": password} if password else {})
        if parts.scheme != "unix":  # redis-py takes this for TCP only
            options["socket_keepalive"] = True
        self._endpoint = Endpoint(url, self.place, options | (certificates.options(parts) if certificates else {}))
        self._link: Link | None = None
        self._looked_at = 0.0
        if nodes:
            _cluster_nodes[url] = nodes

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process connects afresh."""
        self._note_nodes(self._link)
        return Connection, (self._endpoint.url, self._password, self._certificates, self._nodes())

    def run(self, commands: Iterable[Command]) -> list[Any]:
        """One round trip. Commands on one slot run in order. If the link breaks, they are sent once more."""
        listed = list(commands)
        return self._with_link(lambda link: link.run(listed) if listed else [])

    def one(self, *command: Any) -> Any:
        return self.run([command])[0]

    def info(self) -> list[Info]:
        """INFO of each primary."""
        return list(self._primaries().values())

    def histories(self) -> set[str]:
        """Changes when any primary is restarted or replaced, and so whenever writes may have been lost."""
        return {str(info.get("master_replid")) for info in self.info()}

    def warnings(self) -> list[str]:
        """A sentence for each setting of a primary that puts a guarantee at risk."""
        return [text for place, info in sorted(self._primaries().items()) for text in warnings_for(place, info)]

    def _primaries(self) -> dict[str, Info]:
        found = self._with_link(lambda link: link.primaries())
        for place, info in found.items():
            require_version(place, info)
        return found

    def _with_link(self, job: Callable[[Link], T]) -> T:
        with self._failing():
            try:
                return self._attempt(job)
            except BROKEN:
                return self._attempt(job)

    def _attempt(self, job: Callable[[Link], T]) -> T:
        link = self._current_link()
        try:
            return job(link)
        except BROKEN:
            self._drop(link)
            raise

    def _current_link(self) -> Link:
        if isinstance(link := self._link, SingleLink) and (link.is_mixed or self._has_moved(link)):
            self._drop(link)
        if (link := self._link) is None:
            self._looked_at = monotonic()
            self._link = link = open_link(self._endpoint, self._nodes())
            self._note_nodes(link)
        return link

    def _has_moved(self, link: SingleLink) -> bool:
        """Whether the URL now leads to another primary. An old one that was never demoted gives no sign of it."""
        if monotonic() - self._looked_at < _LOOK_AGAIN_S:
            return False
        self._looked_at = monotonic()
        with suppress(Refused, redis.RedisError, *BROKEN):  # a link that works is not given up for one that does not
            (fresh := open_link(self._endpoint)).close()
            return not isinstance(fresh, SingleLink) or fresh.history != link.history
        return False

    def _drop(self, link: Link) -> None:
        self._note_nodes(link)
        if self._link is link:  # or another thread has replaced it already
            self._link = None
        link.close()

    def _nodes(self) -> Sequence[str]:
        return _cluster_nodes.get(self._endpoint.url, ())

    def _note_nodes(self, link: Link | None) -> None:
        if isinstance(link, ClusterLink):
            _cluster_nodes[self._endpoint.url] = link.nodes()

    @contextmanager
    def _failing(self) -> Iterator[None]:
        try:
            yield
        except redis.AuthenticationError:
            raise Refused(f"Redis at {self.place} refused the password, or needs one") from None
        except (redis.RedisError, RedisClusterException, OSError) as error:
            cause = str(error).rpartition("caused error: ")[2][:200]  # the part before it quotes the data
            if isinstance(error, redis.ResponseError):
                raise Unavailable(f"Redis at {self.place} refused a command: {cause}") from None
            if self._is_tls and any(sign in cause.lower() for sign in _TURNED_AWAY):
                cause = f"{cause.rstrip('.')}; if it requires a client certificate, check {CERT_FILE} and {KEY_FILE}"
            raise Unavailable(f"cannot reach Redis at {self.place}: {cause}") from None
