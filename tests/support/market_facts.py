"""Reads a market's events as the docs describe them, apart from `dispatch`, for the checks of its answers."""

from collections import defaultdict
from functools import cache
from itertools import pairwise

from tests.support import dispatching

instant = cache(dispatching.instant)
SHORTAGE_PRICES = {"energy": 10_000, "surplus": 1000, "interface": 4000}
SHORTAGE_PRICES |= {"regulation": 775, "spin10": 775, "total10": 750, "total30": 750}
# A better product counts toward a lesser requirement.
MEETS = {
    "regulation": {"regulation"},
    "spin10": {"spin10", "total10", "total30"},
    "nonsync10": {"total10", "total30"},
    "sync30": {"total30"},
    "nonsync30": {"total30"},
}
POSTED_AS = {"regulation": "regulation", "spin10": "spin10", "nonsync10": "nonsync10", "reserve30": "sync30"}


def rtd_steps(now):
    """Five minutes, and then to each of the next four quarter hours."""
    quarter = (now + 300) // 900 * 900
    return list(pairwise([now, now + 300, *(quarter + 900 * n for n in range(1, 5))]))


def rtc_steps(now):
    return list(pairwise(range(now, now + 9001, 900)))


class Facts:
    def __init__(self, events):
        self.of = defaultdict(list)
        for event in events:
            self.of[event["type"]].append(event)
        self.resources = {each["resource"]: each for each in self.of["resource"]}
        self.scanned = {each["resource"]: each["mw"] for each in self.of["scan"]}
        self._bids = {(each["resource"], each["market"], instant(each["hour"])): each for each in self.of["bid"]}

    def bid(self, name, when):
        hour = when - when % 3600
        return self._bids.get((name, "rt", hour)) or self._bids.get((name, "da", hour))

    def upper_limit(self, name, when):
        return (self.bid(name, when) or {}).get("uol_mw", self.resources[name]["uol_mw"])

    def during(self, kind, step):
        return [each for each in self.of[kind] if instant(each["start"]) < step[1] and step[0] < instant(each["end"])]

    def load(self, zones, step):
        """The mean over the step."""
        return sum(
            each["mw"] * (min(step[1], instant(each["end"])) - max(step[0], instant(each["start"])))
            for each in self.during("zone_load", step)
            if each["zone"] in zones
        ) / (step[1] - step[0])
