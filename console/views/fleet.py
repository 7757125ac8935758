"""Who is below PLU, whose index is lowest and who has gone silent right now, for one caller."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date, datetime
from math import fsum
from statistics import fmean

from msgspec import Struct

from console.tokens import Caller
from console.views.uplift import zone_of
from settlement.clock import day_of, hour_of, stamp
from settlement.model.results import PartyDay
from state.tables.days.fleet import Fleet, Performance
from state.tables.days.situation import Situation


class FleetTotals(Struct, kw_only=True):
    """`measured` resources have an interval that counts as now. With none, the figures are null, and not zero."""

    measured: int
    silent: int
    regulating: int
    below_plu: int | None
    poor_regulation: int | None
    performance_index: float | None  # the plain mean over those that regulate
    nce_mw: float | None
    pce_mw: float | None


class ZoneTotals(Struct):
    zone: str
    totals: FleetTotals


class FleetResource(Struct):
    """A resource's latest finished interval. `day` and `hour` say where its scans are."""

    name: str
    zone: str
    supplier: str | None
    day: date
    hour: str
    start: str
    end: str
    scans: int
    output_mw: float | None
    agc_mw: float | None
    plu_mw: float | None
    nce_mw: float | None
    pce_mw: float | None
    performance_index: float | None
    below_plu: bool
    poor_regulation: bool


class SilentResource(Struct):
    """`since` is the end of its last interval with a scan, or null if it has had none."""

    name: str
    zone: str
    supplier: str | None
    day: date
    hour: str
    since: str | None


class FleetNow(Struct, kw_only=True):
    """`now` is the feed's time as far as it is settled, or null until any is. Each list has the worst first."""

    now: str | None
    totals: FleetTotals
    zones: list[ZoneTotals]
    below_plu: list[FleetResource]
    lowest_index: list[FleetResource]
    silent: list[SilentResource]


class Measured(Struct, gc=False):
    name: str
    zone: str
    supplier: str | None
    performance: Performance


@dataclass
class Group:
    """Some of the resources, such as a zone's."""

    measured: list[Measured] = field(default_factory=list)
    silent: list[SilentResource] = field(default_factory=list)

    def by_zone(self, label: Callable[[str], str] = str) -> dict[str, "Group"]:
        zones = defaultdict[str, Group](Group)
        for measured in self.measured:
            zones[label(measured.zone)].measured.append(measured)
        for silent in self.silent:
            zones[label(silent.zone)].silent.append(silent)
        return dict(sorted(zones.items()))

    def totals(self) -> FleetTotals:
        own = [each.performance for each in self.measured]
        indices = [index for each in own if (index := each.row.performance_index) is not None]
        return FleetTotals(
            measured=len(own),
            silent=len(self.silent),
            regulating=len(indices),
            below_plu=sum(each.below_plu for each in own) if own else None,
            poor_regulation=sum(each.poor_regulation for each in own) if indices else None,
            performance_index=fmean(indices) if indices else None,
            nce_mw=fsum(each.row.nce_mw or 0 for each in own) if own else None,
            pce_mw=fsum(each.row.pce_mw or 0 for each in own) if own else None,
        )


def visible(fleet: Fleet, situation: Situation, caller: Caller) -> Group:
    """Of the resources on the days that are watched, so one that has retired leaves when its last day closes."""
    latest_days: dict[str, PartyDay] = {}
    for day, summary in sorted(situation.summaries.items()):
        if situation.today and day <= situation.today:  # tomorrow's supplier may be another
            latest_days |= summary.parties
    unheard = {each.party for each in situation.alerts if (each.kind, each.status) == ("silent_telemetry", "raised")}
    found = Group()
    for name, latest_day in latest_days.items():
        party, recent = latest_day, fleet.resources.get(name)
        current = recent.current(fleet.now) if recent else None
        if current and (own_day := situation.summaries.get(day_of(current.row.start))):
            party = own_day.parties.get(name, latest_day)  # its supplier may have changed at midnight
        if not caller.sees(name, party.who):
            continue
        if current:
            found.measured.append(Measured(name, zone_of(party), party.who.supplier, current))
        elif recent and recent.has_stopped(fleet.settled):
            found.silent.append(_silent(name, party, recent.latest.row.start, recent.latest.row.end))
        elif name in unheard and not (recent and recent.latest.row.scans):
            found.silent.append(_silent(name, party, recent.latest.row.start if recent else fleet.now, None))
    return found


def _silent(name: str, party: PartyDay, last_start: int, since: int | None) -> SilentResource:
    where = day_of(last_start), stamp(hour_of(last_start))
    return SilentResource(name, zone_of(party), party.who.supplier, *where, stamp(since) if since else None)


def _resource(measured: Measured) -> FleetResource:
    row = measured.performance.row
    return FleetResource(
        name=measured.name,
        zone=measured.zone,
        supplier=measured.supplier,
        day=day_of(row.start),
        hour=stamp(hour_of(row.start)),
        start=stamp(row.start),
        end=stamp(row.end),
        scans=row.scans,
        output_mw=row.output_mw,
        agc_mw=row.agc_mw,
        plu_mw=row.plu_mw,
        nce_mw=row.nce_mw,
        pce_mw=row.pce_mw,
        performance_index=row.performance_index,
        below_plu=measured.performance.below_plu,
        poor_regulation=measured.performance.poor_regulation,
    )


def _furthest_below(measured: Iterable[Measured]) -> list[Measured]:
    below = (each for each in measured if each.performance.below_plu)
    return sorted(below, key=lambda each: (-(each.performance.row.nce_mw or 0), each.name))


def _lowest_index(measured: Iterable[Measured]) -> list[Measured]:
    def order(each: Measured) -> tuple[float | None, float, str]:
        """The allowance leaves many with an index of 1, and their errors still differ."""
        row = each.performance.row
        return row.performance_index, -(row.nce_mw or 0) - (row.pce_mw or 0), each.name

    return sorted((each for each in measured if each.performance.row.performance_index is not None), key=order)


def _latest_to_stop(silent: Iterable[SilentResource]) -> list[SilentResource]:
    def order(each: SilentResource) -> tuple[float, str]:
        return -datetime.fromisoformat(each.since).timestamp() if each.since else 0, each.name

    return sorted(silent, key=order)


def fleet_now(fleet: Fleet, situation: Situation, caller: Caller, zone: str | None, limit: int) -> FleetNow:
    """A zone narrows the totals and the lists, but not the table of zones."""
    everyone = visible(fleet, situation, caller)
    zones = everyone.by_zone()
    chosen = everyone if zone is None else zones.get(zone, Group())
    # In a fast replay the figures run ahead of the last moment at which all input was known to be settled.
    now = max([fleet.now, *(each.performance.row.start for each in everyone.measured)])
    return FleetNow(
        now=stamp(now) if now else None,
        totals=chosen.totals(),
        zones=[ZoneTotals(name, group.totals()) for name, group in zones.items()],
        below_plu=list(map(_resource, _furthest_below(chosen.measured)[:limit])),
        lowest_index=list(map(_resource, _lowest_index(chosen.measured)[:limit])),
        silent=_latest_to_stop(chosen.silent)[:limit],
    )
