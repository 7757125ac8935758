"""The options that every follower takes, and the process around one."""

import asyncio
import logging
import os
import signal
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from makewhole.flags import takes_flags
from makewhole.logs import report_error, start_logging
from makewhole.options import Kafka, MetricsHost, MetricsPort, Redis
from settlement.errors import Refused
from settlement.events import limits

if TYPE_CHECKING:
    from collections.abc import Coroutine

    from streams.live.base import Follower

log = logging.getLogger(__name__)
_LEAVING_S = 5  # to finish the step in hand; the ledger makes it safe not to


@dataclass(frozen=True)
class FollowOptions:
    once: Annotated[
        bool, typer.Option("--once", help="Publish what is there, then exit; with status 1 if anything is wrong.")
    ] = False
    state: Annotated[
        Path | None,
        typer.Option(
            envvar="MAKEWHOLE_STATE",
            metavar="DIR",
            help="Where to keep the ledger of what was published.",
            show_default="followers in MAKEWHOLE_HOME",
        ),
    ] = None
    resend: Annotated[
        bool, typer.Option("--resend", help="First send all that the ledger holds again, as after a reset of Kafka.")
    ] = False
    least_rev: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, max=limits.REVISION, help="Send nothing with a lower rev, as after losing the ledger."
        ),
    ] = 0
    kafka: Kafka = None
    redis: Redis = None
    metrics_port: MetricsPort = None
    metrics_host: MetricsHost = "127.0.0.1"


takes_follow_options = takes_flags(FollowOptions, "follow_options")


def ledger_path(state: Path, follower: "Follower") -> Path:
    return state / f"{follower.kind}-{sha256(os.fsencode(follower.follows)).hexdigest()[:16]}.sqlite"


def run_follower(follower: "Follower", options: FollowOptions) -> None:
    """Ends the process."""
    from makewhole.commands.follow.heartbeat import Heartbeat
    from makewhole.metrics_server import serve_metrics
    from makewhole.settings import read_settings
    from streams.live.ledger.database import LedgerFailed
    from streams.live.ledger.ledger import Ledger
    from streams.live.metrics import registry_of
    from streams.live.progress import Progress, printable
    from streams.live.runner import follow

    settings = read_settings(kafka=options.kafka, redis=options.redis)
    broker, progress = settings.broker(), Progress()
    start_logging(settings.log_format)
    ledger = Ledger(ledger_path(options.state or settings.home / "followers", follower), options.least_rev)
    serve_metrics(options.metrics_host, options.metrics_port, registry_of(progress))
    log.info(
        "following %s, for Kafka at %s; the ledger is %s", printable(follower.follows), broker.servers, ledger.path
    )
    heartbeat = Heartbeat(settings, follower, progress)

    async def run() -> None:
        stop, failure = asyncio.Event(), None
        try:
            if options.resend:
                ledger.resend()
            await _until_signalled(follow(follower, ledger, broker, progress, stop, options.once), stop)
        except (Refused, LedgerFailed) as error:
            report_error(error)
            failure = str(error)
        except Exception as error:
            log.exception("the follower stops; nothing is lost, and it goes on from here when started again")
            failure = repr(error)
        troubles = len(progress.troubles)
        log.info("events published: %d; waiting: %d; troubles: %d", progress.published, progress.unsent, troubles)
        if failure:
            progress.troubles["its end"] = printable(f"it ended with an error: {failure}")
        heartbeat.end(has_failed=bool(failure))
        is_unfinished = options.once and (troubles > 0 or stop.is_set())
        os._exit(1 if failure or is_unfinished else 0)  # a thread may still be reading a large file

    asyncio.run(run())


async def _until_signalled(work: "Coroutine[Any, Any, None]", stop: asyncio.Event) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    working, stopping = asyncio.ensure_future(work), asyncio.ensure_future(stop.wait())
    await asyncio.wait([working, stopping], return_when=asyncio.FIRST_COMPLETED)
    await asyncio.wait([working], timeout=_LEAVING_S)
    if working.done():
        working.result()
