"""A day's uplift by hour, zone, cause and party, for one caller."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

from console.tokens import LOCAL, Caller
from console.views import documents
from settlement.analysis.alerts import overdue
from settlement.clock import HOUR, hour_of, hours_of, stamp
from settlement.model.charges import CHARGES
from settlement.model.results import Line, PartyDay, Quality
from settlement.model.statement import totals
from state.tables.days.day_summary import Summary
from streams.records.outputs import quality_name
from tariff.exact import money

GROUPS = ("damap", "bpcg", "import_curtailment", "demand_response")
GROUP_OF_POOL = {
    "damap": "damap",
    "bpcg": "bpcg",
    "import_curtailment": "import_curtailment",
    "bpcg_scr": "bpcg",
    "forecast_load": "bpcg",
    "scr": "demand_response",
}
_GROUP = {name: GROUP_OF_POOL[charge.pool] for name, charge in CHARGES.items() if charge.pool}
_RUNNING = frozenset({"bpcg_rt", "bpcg_supplemental", "bpcg_rt_import", "bpcg_rt_reserves"})  # PartyDay.running's
_TOP = 8


class Subtotal:
    """Cents by group, and the worst quality among them."""

    def __init__(self, lines: Iterable[Line] = ()) -> None:
        self.cents, self.quality = dict.fromkeys(GROUPS, 0), Quality.COMPLETE
        for line in lines:
            self.add(line, line.cents)

    def add(self, line: Line, cents: int) -> None:
        self.cents[_GROUP[line.charge]] += cents
        self.quality = max(self.quality, line.quality)

    @property
    def total(self) -> int:
        return sum(self.cents.values())

    def share(self, name: str) -> documents.Share:
        return documents.Share(name, money(self.total), amounts(self.cents), quality_name(self.quality))


class Visible(NamedTuple):
    """The parties that a caller sees, the best paid first, and the end of the latest interval among them."""

    parties: dict[str, PartyDay]
    through: int | None


def amounts(cents: dict[str, int]) -> documents.Amounts:
    return {name: money(amount) for name, amount in cents.items()}


def dated(day: date, version: int | None) -> dict[str, Any]:
    hours, status = hours_of(day), "provisional" if version is None else "final"
    return {"day": day, "status": status, "version": version, "start": stamp(hours.start), "end": stamp(hours.stop)}


def zone_of(found: PartyDay) -> str:
    return found.who.zone or ("imports" if found.who.kind == "import" else "none")


def causes_of(line: Line) -> dict[str, int]:
    return line.parts or {"dispatch": line.cents}


def forgone(found: PartyDay) -> int:
    return sum(alert.cents for alert in found.alerts)


def total(parties: Iterable[PartyDay]) -> int:
    return sum(line.cents for found in parties for line in found.uplift)


def visible(summary: Summary, caller: Caller) -> Visible:
    return _visible(summary, LOCAL if caller.sees_all else caller)


@lru_cache(maxsize=16)
def _visible(summary: Summary, caller: Caller) -> Visible:
    own = {name: found for name, found in summary.parties.items() if caller.sees(name, found.who)}
    order = sorted(own, key=lambda name: (-total([own[name]]), -forgone(own[name]), name))
    through = max((found.through for found in own.values() if found.through), default=None)
    return Visible({name: own[name] for name in order}, through)


def gap_hours(found: PartyDay, now: int) -> set[int]:
    """The hours in which a party lacks an input that is overdue."""
    return {hour for each in overdue(found, now) for hour in range(hour_of(each.start), each.end, HOUR)}


def so_far(parties: Iterable[PartyDay], hours: range, through: int | None) -> dict[int, dict[str, int]]:
    """For each hour reached, the cents by group had the day ended then. The last is the day's total as it stands."""
    last = min(hour_of(through - 1), hours[-1]) if through else hours.start
    reached = range(hours.start, last + 1, HOUR)
    table = {hour: dict.fromkeys(GROUPS, 0) for hour in reached}
    for found in parties:
        running = 0
        for line in found.uplift:
            if line.charge in _RUNNING:
                running += line.cents
                continue
            # A day-ahead guarantee is owed from the start; an SCR's is known only for the day as a whole.
            first = line.hour or (last if line.charge == "bpcg_scr" else hours.start)
            for hour in range(min(first, last), last + 1, HOUR):
                table[hour][_GROUP[line.charge]] += line.cents
        if running or found.running:
            stood = 0
            for hour in reached:
                if hour == last or hour + HOUR >= (found.through or 0):
                    stood = running
                else:
                    stood = found.running.get(hour, stood)
                table[hour]["bpcg"] += stood
    return table


def party_uplift(name: str, found: PartyDay) -> documents.PartyUplift:
    subtotal, causes, who = Subtotal(found.uplift), Counter[str](), found.who
    for line in found.uplift:
        causes.update(causes_of(line))
    return documents.PartyUplift(
        name,
        money(subtotal.total),
        amounts(subtotal.cents),
        quality_name(max(subtotal.quality, found.quality)),
        who.kind,
        who.supplier,
        zone_of(found),
        amounts(totals(found.uplift)),
        amounts(dict(causes.most_common())),
        money(forgone(found)),
        stamp(found.through) if found.through else None,
    )


def pickups(summary: Summary) -> list[documents.PickupSpan]:
    ordered = sorted(summary.pickups, key=lambda each: each.start)
    return [documents.PickupSpan(p.kind, stamp(p.start), stamp(p.end), sorted(p.zones)) for p in ordered]


def _shares(subtotals: dict[str, Subtotal]) -> list[documents.Share]:
    order = sorted(subtotals, key=lambda name: (-subtotals[name].total, name))
    return [subtotals[name].share(name) for name in order]


def overview(summary: Summary, caller: Caller, now: int) -> documents.Overview:
    """What is missing counts as a gap only if it is overdue at `now`."""
    return _overview(summary, LOCAL if caller.sees_all else caller, now)


@lru_cache(maxsize=16)
def _overview(summary: Summary, caller: Caller, now: int) -> documents.Overview:
    (parties, through), hours = visible(summary, caller), hours_of(summary.day)
    everything, zones, causes = Subtotal(), defaultdict[str, Subtotal](Subtotal), defaultdict[str, Subtotal](Subtotal)
    by_quality = {quality.label: 0 for quality in Quality}
    gaps = Counter[int]()  # parties, by hour
    lacking: list[str] = []  # the zone of each party that has a gap
    for found in parties.values():
        if missing := gap_hours(found, now):
            gaps.update(missing)
            lacking.append(zone_of(found))
        everything.quality = max(everything.quality, found.quality)  # what is unsettled has no line to say so
        for line in found.uplift:
            everything.add(line, line.cents)
            zones[zone_of(found)].add(line, line.cents)
            by_quality[line.quality.label] += line.cents
            for cause, cents in causes_of(line).items():
                causes[cause].add(line, cents)
    for zone in zones.keys() & lacking:
        zones[zone].quality = Quality.INCOMPLETE
    paid = [name for name, found in parties.items() if found.uplift]
    table = {hour: amounts(cents) for hour, cents in so_far(parties.values(), hours, through).items()}
    return documents.Overview(
        **dated(summary.day, summary.version),
        through=stamp(through) if through else None,
        uplift=everything.share("uplift"),
        by_quality=amounts(by_quality),
        forgone=money(sum(map(forgone, parties.values()))),
        parties=len(parties),
        parties_paid=len(paid),
        parties_with_gaps=len(lacking),
        hours=[documents.HourSoFar(stamp(hour), table.get(hour), gaps[hour]) for hour in hours],
        zones=_shares(zones),
        causes=_shares(causes),
        top=[party_uplift(name, parties[name]) for name in paid[:_TOP]],
        pickups=pickups(summary),
    )
