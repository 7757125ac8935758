"""Listing and replaying the events that workers refused."""

import asyncio
import sys
from collections import deque
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from makewhole.options import Format, FormatOption, Kafka
from makewhole.terminal import counted, say
from settlement.errors import Refused

if TYPE_CHECKING:
    from streams.kafka.broker import Broker
    from streams.records.outputs import DeadLetter
    from streams.records.topics import Topic

_SHOWN = 50
_COLUMNS = ("number", "topic", "partition", "offset", "item", "reason", "record", "encoding", "truncated")


def dead_letters(
    since: Annotated[int, typer.Option(min=0, metavar="NUMBER", help="Only those from this number on.")] = 0,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Only those whose reason holds this text.")] = "",
    replay: Annotated[bool, typer.Option("--replay", help="Send their events again, as they were.")] = False,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write their events as JSON Lines, to mend and publish.")
    ] = None,
    style: FormatOption = Format.table,
    kafka: Kafka = None,
) -> None:
    """List the events that workers refused, or send them again.

    A dead letter stays on its topic after a replay. An event that is refused again becomes a new one.
    """
    from makewhole.settings import read_settings
    from streams.kafka.dead_letters import letters, originals

    if replay and output:
        raise Refused("choose --replay or --output, not both")
    broker, warnings = read_settings(kafka=kafka).broker(), list[str]()
    chosen = (broker, since, reason, warnings.append)
    if output:
        say(f"wrote {counted(asyncio.run(_write(originals(*chosen), output)), 'record')} to {output}")
    elif replay:
        say(f"replayed {counted(asyncio.run(_replay(originals(*chosen), broker, warnings.append)), 'record')}")
    elif style is Format.table:
        asyncio.run(_print_latest(letters(*chosen)))
    else:
        asyncio.run(_print_all(letters(*chosen), style))
    if warnings:
        raise Refused("\n  ".join([f"{counted(len(warnings), 'record')} had to be left out:", *warnings[:_SHOWN]]))


async def _replay(events: AsyncIterator[tuple["Topic", bytes]], broker: "Broker", warn: Callable[[str], None]) -> int:
    from streams.kafka.publishing import EventTooLarge, fitted, publishing

    count = 0
    async with publishing(broker) as publisher:
        async for topic, text in events:
            try:
                parts = fitted(topic, text, publisher.sizes)
            except EventTooLarge as error:
                warn(str(error))
                continue
            for part in parts:
                await publisher.send(topic, part)
            count += 1
    return count


async def _write(events: AsyncIterator[tuple["Topic", bytes]], path: Path) -> int:
    count = 0
    try:
        with path.open("xb") as file:  # one that is there may have been mended already
            try:
                async for _, text in events:
                    file.write(b" ".join(text.splitlines()) + b"\n")
                    count += 1
            except BaseException:
                path.unlink()
                raise
    except OSError as error:
        raise Refused(f"{path}: {error.strerror}") from None
    return count


async def _print_latest(letters: AsyncIterator[tuple[int, "DeadLetter"]]) -> None:
    from makewhole.printing import print_table
    from streams.kafka.dead_letters import place

    rows, count = deque[tuple[str, ...]](maxlen=_SHOWN), 0
    async for number, letter in letters:
        rows.append((str(number), place(letter.origin), "".join(c if c.isprintable() else " " for c in letter.reason)))
        count += 1
    if rows:
        print_table(("Number", "Origin", "Reason"), rows, right=[0])
    summary = counted(count, "dead letter")
    if count > _SHOWN:
        summary += f"; these are the last {_SHOWN}, and --format csv lists all"
    print(summary)


async def _print_all(letters: AsyncIterator[tuple[int, "DeadLetter"]], style: Format) -> None:
    import msgspec

    from makewhole.printing import print_json
    from streams.exports.spreadsheet import write_csv

    found = [{"number": number} | msgspec.to_builtins(letter) async for number, letter in letters]
    if style is Format.json:
        print_json({"dead_letters": found})
    else:
        write_csv(sys.stdout, _COLUMNS, (each | each["origin"] for each in found))
