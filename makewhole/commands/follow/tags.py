"""Following a topic of tag readings."""

from pathlib import Path
from typing import Annotated

import typer

from makewhole.commands.follow.running import FollowOptions, run_follower, takes_follow_options
from settlement.errors import Refused
from settlement.events import limits
from streams.sources.base import LONGEST_HOLD_S, Reading


@takes_follow_options
def tags(
    topic: Annotated[str, typer.Argument(metavar="TOPIC", help="The Kafka topic of readings, by its whole name.")],
    tag_file: Annotated[
        Path | None,
        typer.Option(
            "--tags",
            metavar="FILE",
            help="The tag map: tag, resource, field and, if needed, scale. Tags such as UNIT_1.MW need none.",
        ),
    ] = None,
    longest_hold: Annotated[
        int, typer.Option(metavar="SECONDS", min=6, max=limits.SPAN_S, help="No reading holds longer.")
    ] = LONGEST_HOLD_S,
    reread: Annotated[
        bool, typer.Option("--reread", help="Read the topic from its start again, as after correcting the tag map.")
    ] = False,
    hold_scans: Annotated[bool, typer.Option("--hold-scans", hidden=True, help="They always do here.")] = True,
    *,
    follow_options: FollowOptions,
) -> None:
    """Turn a Kafka topic of a historian's tag readings into scans.

    A record is JSON with a tag, a timestamp and a value, or an array of them. Each reading holds until the next, as
    with `publish --hold-scans`. A scan that a late reading changes gets a higher `rev`.
    """
    from makewhole.settings import read_settings
    from streams.live.tags.follower import TagFollower
    from streams.sources.historian.tags import Field, Target, tag_map

    mapped = tag_map(Reading(tags=tag_file))
    for resource in {target.resource for target in mapped.sources}:
        for field in (Field.MW, Field.RTD):
            if Target(resource, field) not in mapped.sources:
                raise Refused(f"{tag_file}: {resource} has no tag for {field}, so it could have no scans; add one")
    broker = read_settings(kafka=follow_options.kafka, redis=follow_options.redis).broker()
    run_follower(TagFollower(broker, topic, mapped, longest_hold, reread), follow_options)
