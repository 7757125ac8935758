"""`makewhole serve`: the console and the API. `makewhole token`: who may use them."""

import logging
from datetime import date
from enum import StrEnum
from math import ceil
from time import time
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole import options
from makewhole.terminal import say
from settlement.errors import Refused

if TYPE_CHECKING:
    from console.tokens.file import Holder
    from settlement.model.statement import Statement


class Role(StrEnum):
    operator = "operator"
    read_only = "read-only"
    participant = "participant"


def serve(
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS", help="The address to listen on. Any but loopback needs `makewhole token` first."
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option("--port", min=0, max=65535, metavar="PORT", help="The port to listen on; 0 takes a free one.")
    ] = 8700,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    archive: options.Archive = None,
) -> None:
    """Serve the web console and the HTTP API. `up` does this by itself."""
    from console import server
    from console.app import create_app
    from console.tokens import Tokens
    from console.views.invoice_inputs import TableFiles
    from console.watch import Watch
    from makewhole.logs import start_logging
    from makewhole.settings import read_settings

    settings = read_settings(kafka=kafka, redis=redis, archive=archive)
    start_logging(settings.log_format)
    tokens = Tokens(settings.tokens_path, settings.sign_in_s)
    watch = Watch(settings.day_index, settings.stall_seconds)
    if settings.tokens_file and not tokens.required:  # a misspelt path must not leave the console open
        raise Refused(f"MAKEWHOLE_TOKENS_FILE: {settings.tokens_file} does not exist; `makewhole token` makes it")

    async def close(day: date, force: bool) -> "tuple[Statement, bool]":
        from agents.closing.close_day import CloseOptions, close_day

        return await close_day(watch.day_index.store, settings.broker(), day, CloseOptions(force=force))

    tables = TableFiles(settings.rates, settings.adjustments, settings.payments, settings.notices)
    app = create_app(watch, tokens, close, settings.topic_prefix, settings.resource_metrics, tables)
    listener = server.listen(host, port, tokens)
    logging.getLogger(__name__).info(
        "the console is at http://%s:%d", f"[{host}]" if ":" in host else host, listener.getsockname()[1]
    )
    server.run(app, watch, listener)


def token(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Who holds the token, as the log will name them.")
    ] = None,
    role: Annotated[
        Role | None,
        typer.Option(
            metavar="ROLE", help="operator (closes days too), read-only (sees all) or participant (sees its own)."
        ),
    ] = None,
    customer: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A supplier or customer that a participant sees. Repeat it for more."),
    ] = None,
    expires: Annotated[
        str | None,
        typer.Option(
            metavar="WHEN",
            help="A duration, such as 12h or 90d; its last day, such as 2030-03-31; or a time with its offset.",
            show_default="never",
        ),
    ] = None,
    sign_in: Annotated[
        str | None,
        typer.Option(
            metavar="DURATION",
            help="How long a browser stays signed in with it, such as 90d for a wall display.",
            show_default="the console's setting",
        ),
    ] = None,
    revoke: Annotated[bool, typer.Option("--revoke", help="Withdraw this name's token.")] = False,
) -> None:
    """Make, revoke or list the console's tokens.

    A new token is printed once; only its hash is kept. With no name, the holders are listed.
    """
    from console.tokens import Tokens
    from console.tokens.lifetimes import read_expiry, read_sign_in
    from makewhole.settings import read_settings
    from settlement.clock import stamp

    tokens = Tokens(read_settings().tokens_path)
    describes = role or customer or expires is not None or sign_in is not None
    if name is None and not (describes or revoke):
        for holder in sorted(tokens.read().values(), key=lambda each: each.name):
            print(holder.name, holder.role, *sorted(holder.customers), *_lifetimes(holder), sep="\t")
    elif name and revoke and not describes:
        tokens.revoke(name)
        say(f"revoked {name}'s token")
    elif name and role and not revoke:
        ends = None if expires is None else read_expiry(expires, ceil(time()))
        sign_in_s = None if sign_in is None else read_sign_in(sign_in)
        print(tokens.issue(name, role.value, customer or [], ends, sign_in_s))
        until = f", until {stamp(ends)}" if ends else ""
        say(f"added {name} to {tokens.path}{until}; the token is not shown again")
    else:
        raise Refused("give a name, with either --role or --revoke")


def _lifetimes(holder: "Holder") -> list[str]:
    """Nothing for a token without them, so that its line is what scripts have always read."""
    from console.tokens.lifetimes import duration_text

    found = []
    if holder.expires:
        found.append(f"{'expired' if holder.has_expired(time()) else 'expires'} {holder.expires.isoformat()}")
    if holder.sign_in_s:
        found.append(f"signs in for {duration_text(holder.sign_in_s)}")
    return found
