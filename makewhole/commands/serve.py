"""`makewhole serve`: the console and the API."""

from typing import Annotated

import typer

from makewhole import options


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8700,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    archive: options.Archive = None,
) -> None:
    """Serve the console and the API."""
    from console import server

    server.run(server.listen(host, port))
