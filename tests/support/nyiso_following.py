"""Runs the follower of NYISO's site with no broker, on invented prices."""

from datetime import datetime

from settlement.clock import NEW_YORK, hours_of, local
from streams.live.nyiso.follower import Choices, NyisoFollower
from streams.live.progress import Progress
from tests.support.files import LBMP_HEADER
from tests.support.following import taken


def instant(text):
    return int(datetime.fromisoformat(text).replace(tzinfo=NEW_YORK).timestamp())


def lbmp_rows(stamps, price=20, ptids=(61752,)):
    return "".join(f'"{local(at):%m/%d/%Y %H:%M:%S}","P",{ptid},{price},0,0\r\n' for at in stamps for ptid in ptids)


def real_time(day, **more):
    hours = hours_of(day)
    return LBMP_HEADER + lbmp_rows(range(hours.start + 300, hours.stop + 1, 300), **more)


def day_ahead(day, **more):
    return LBMP_HEADER + lbmp_rows(hours_of(day), **more)


class Rig:
    """A follower, its ledger and a site, on one clock that the test moves."""

    def __init__(self, site, ledger):
        self.site, self.clock, self.ledger, self.follower = site, site.clock, ledger, None

    async def start(self, **choices):
        if self.follower:
            await self.follower.close()
        self.follower, self.progress = NyisoFollower(Choices(self.site.url, **choices), self.clock), Progress()

    async def at(self, time):
        """The events that it publishes then."""
        self.clock.now = instant(time) if isinstance(time, str) else time
        if not self.follower:
            await self.start()
        while await self.follower.poll(self.ledger, self.progress):
            pass
        return taken(self.ledger)

    @property
    def troubles(self):
        return " ".join(self.progress.troubles.values())

    def statuses(self, name):
        return [request.status for request in self.site.requests if request.name == name]
