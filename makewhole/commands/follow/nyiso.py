"""`makewhole follow nyiso`."""

from datetime import date
from time import time
from typing import Annotated

import typer

from makewhole.commands.follow.running import FollowOptions, run_follower, takes_follow_options
from makewhole.options import parse_day
from settlement.clock import day_of
from settlement.errors import Refused
from streams.live.nyiso.catalog import Layout

_SITE = "https://mis.nyiso.com"
_POLITE_S = 30


@takes_follow_options
def nyiso(
    follow_options: FollowOptions,
    url: Annotated[
        str, typer.Option("--url", envvar="MAKEWHOLE_NYISO_URL", metavar="URL", help="The site, or a mirror of it.")
    ] = _SITE,
    layout: Annotated[Layout, typer.Option(help="Which of NYISO's two sites has its paths.")] = Layout.mis,
    since: Annotated[
        date | None,
        typer.Option(parser=parse_day, metavar="DAY", help="Catch up from this day.", show_default="where it left off"),
    ] = None,
    until: Annotated[
        date | None, typer.Option(parser=parse_day, metavar="DAY", help="Ask for no later day. It needs --since.")
    ] = None,
    ptid: Annotated[
        list[int] | None,
        typer.Option(
            metavar="N",
            min=0,
            envvar="MAKEWHOLE_NYISO_PTIDS",
            help="Of the generators, publish only this one's prices. Repeat it for more.",
        ),
    ] = None,
    zones_only: Annotated[bool, typer.Option("--zones-only", help="Leave the large generator files alone.")] = False,
    every: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, max=3600, help="How often to ask for today's files.")
    ] = 60,
) -> None:
    """Publish NYISO's public prices and reserve pickups as its site posts them. Look-ahead prices are left out.

    It has been tested only against a replay of NYISO's files, and has not met the real site.
    """
    from streams.live.nyiso.follower import Choices, NyisoFollower
    from streams.live.nyiso.site import is_loopback

    follower = NyisoFollower(Choices(url, layout, since, until, tuple(ptid or ()), zones_only, every))
    if since and since > day_of(int(time())):
        raise Refused(f"--since: {since} has not begun")
    if until and not (since and since <= until):
        raise Refused("--until: give --since too, with the same day or an earlier one")
    if ptid and zones_only:
        raise Refused("--ptid names generators, and --zones-only leaves them out; give one of them")
    if layout is Layout.postings and url == _SITE:
        raise Refused("--layout postings: give that site's address with --url")
    if every < _POLITE_S and not is_loopback(url):
        raise Refused(f"--every: prices change every five minutes, so ask at most every {_POLITE_S} s")
    run_follower(follower, follow_options)
