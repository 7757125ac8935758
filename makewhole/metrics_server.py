"""Serves a worker's or a follower's metrics."""

from prometheus_client import CollectorRegistry, start_http_server

from settlement.errors import Refused


def serve_metrics(host: str, port: int | None, registry: CollectorRegistry) -> None:
    if port:
        try:
            start_http_server(port, host, registry)
        except OSError as error:
            raise Refused(f"cannot serve metrics on {host}:{port}: {error.strerror}") from None
