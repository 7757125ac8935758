"""A month for one caller: its days' uplift, what was forfeited and why, and its deadlines."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from console.tokens import Caller
from console.views import month_documents as documents
from settlement.analysis.forfeits import TITLES, Forfeit, Reason, forfeit_of
from settlement.clock import HOUR, stamp
from settlement.model.charges import CHARGES
from settlement.model.results import Problem, Quality
from state.tables.days.day_digest import NOTHING, Figure, PartyDigest, added
from state.tables.days.month_days import KnownDay
from streams.records.outputs import quality_name
from tariff.billing.calendar import Milestone
from tariff.exact import money

_UNREADABLE = "its figures cannot be read just now"  # the cause names files and servers


@dataclass(frozen=True)
class SeenDay:
    """A day cut down to one caller's parties. Without figures, `total` is None."""

    known: KnownDay
    parties: Sequence[PartyDigest] = ()
    total: Figure | None = None
    charges: Mapping[str, Figure] | None = None


class Lost(NamedTuple):
    known: KnownDay
    party: PartyDigest
    alert: Problem
    forfeit: Forfeit

    @property
    def figure(self) -> Figure:
        return Figure(self.alert.cents, self.party.quality)


def seen(known: KnownDay, caller: Caller) -> SeenDay:
    if not (digest := known.digest):
        return SeenDay(known)
    parties = digest.parties
    if not caller.sees_all:
        parties = [party for party in parties if caller.sees(party.name, party.who)]
    if not parties and known.version is None:  # nothing is settled yet, which is not a zero
        return SeenDay(known)
    quality = digest.quality if caller.sees_all else max((each.quality for each in parties), default=Quality.COMPLETE)
    if digest.market_lacks_input or known.has_fault:
        quality = Quality.INCOMPLETE
    charges = _by_charge((each for party in parties for each in party.charges), quality)
    return SeenDay(known, parties, added([Figure(0, quality), *charges.values()]), charges)


def _by_charge(figures: Iterable[tuple[str, Figure]], whole: Quality) -> dict[str, Figure]:
    """In the tariff's order. Where the whole lacks something, any charge may lack a line."""
    found = defaultdict[str, list[Figure]](list)
    for charge, figure in figures:
        found[charge].append(figure)
    doubt = Figure(0, whole) if whole == Quality.INCOMPLETE else NOTHING
    return {charge: added([doubt, *found[charge]]) for charge in CHARGES if charge in found}


def _totals(charges: Mapping[str, Figure]) -> dict[str, documents.ChargeTotal]:
    return {name: documents.ChargeTotal(money(cents), quality_name(q)) for name, (cents, q) in charges.items()}


def _forgone(day: SeenDay) -> int:
    return sum(alert.cents for party in day.parties for alert in party.forfeits)


def _status(known: KnownDay) -> documents.DayStatus:
    if known.version:
        return "final"
    if known.is_open:
        return "provisional"
    return "unknown" if known.unreadable else "no_data"


def _day(day: SeenDay, caller: Caller) -> documents.MonthDay:
    known = day.known
    found = documents.MonthDay(
        day=known.day,
        status=_status(known),
        version=known.version,
        forced=bool(known.digest and known.digest.forced),
        pending=known.pending,
        waits_for=known.waits_for,
        unreadable=known.unreadable and (known.unreadable if caller.sees_all else _UNREADABLE),
    )
    if day.total:
        found.uplift, found.quality = money(day.total.cents), quality_name(day.total.quality)
        found.charges, found.forgone = _totals(day.charges or {}), money(_forgone(day))
    return found


def month(
    days: Sequence[SeenDay], caller: Caller, due: documents.Deadlines, known_days: Iterable[date]
) -> documents.Month:
    total = added(day.total or Figure(0, Quality.INCOMPLETE) for day in days)
    charges = _by_charge((each for day in days for each in (day.charges or {}).items()), total.quality)
    has_figures, lost = any(day.total for day in days), list(losses(days))
    return documents.Month(
        month=_named(days[0].known.day),
        uplift=money(total.cents) if has_figures else None,
        quality=quality_name(total.quality) if has_figures else None,
        charges=_totals(charges),
        forgone=money(sum(map(_forgone, days))) if has_figures else None,
        days=[_day(day, caller) for day in days],
        forfeits_by_reason=_by_reason(lost),
        forfeits_by_resource=_by_resource(lost),
        deadlines=due,
        months=sorted(set(map(_named, known_days))),
    )


def _named(day: date) -> str:
    return day.isoformat()[:7]


def losses(days: Iterable[SeenDay]) -> Iterator[Lost]:
    for day in days:
        for party in day.parties:
            for alert in party.forfeits:
                yield Lost(day.known, party, alert, forfeit_of(alert))


def _cents(lost: Iterable[Lost]) -> int:
    return sum(each.alert.cents for each in lost)


def _of_each_reason(lost: Iterable[Lost]) -> list[tuple[Reason, list[Lost]]]:
    """The largest first."""
    found = defaultdict[Reason, list[Lost]](list)
    for each in lost:
        found[each.forfeit.reason].append(each)
    return sorted(found.items(), key=lambda item: (-_cents(item[1]), item[0]))


def _by_reason(lost: Iterable[Lost]) -> list[documents.ForfeitsOfReason]:
    found = []
    for reason, own in _of_each_reason(lost):
        cents, quality = added(each.figure for each in own)
        resources = len({each.party.name for each in own})
        found.append(documents.ForfeitsOfReason(reason, TITLES[reason], money(cents), quality_name(quality), resources))
    return found


def _by_resource(lost: Iterable[Lost]) -> list[documents.ForfeitsOfResource]:
    """The largest first."""
    by_name, found = defaultdict[str, list[Lost]](list), []
    for each in lost:
        by_name[each.party.name].append(each)
    for name, own in sorted(by_name.items(), key=lambda item: (-_cents(item[1]), item[0])):
        (cents, quality), who = added(each.figure for each in own), own[-1].party.who
        reasons: dict[str, str] = {reason: money(_cents(some)) for reason, some in _of_each_reason(own)}
        supplier = who.supplier if who else None
        found.append(documents.ForfeitsOfResource(name, supplier, money(cents), quality_name(quality), reasons))
    return found


def forfeit(lost: Lost) -> documents.Forfeit:
    known, party, alert, (charge, reason, why) = lost
    return documents.Forfeit(
        day=known.day,
        version=known.version,
        party=party.name,
        charge=charge,
        hour=stamp(alert.start) if alert.end - alert.start == HOUR else None,
        start=stamp(alert.start),
        end=stamp(alert.end),
        reason=reason,
        why=why,
        amount=money(alert.cents),
        quality=quality_name(party.quality),
    )


def deadlines(dates: Sequence[Milestone], today: date, feed_day: date | None) -> documents.Deadlines:
    """While any is still to come they are real, and a feed that is behind must not make one seem further off.

    Once all have passed, a feed that has not got that far is a replay, and its own day says which would be next.
    """
    clock: documents.Clock = "calendar"
    if feed_day and feed_day <= dates[-1].on < today:
        clock, today = "feed", feed_day
    items = [
        documents.Deadline(kind, title, section, on, (on - today).days, _named(invoice) if invoice else None)
        for on, kind, title, section, invoice in dates
    ]
    return documents.Deadlines(clock, today, next((each for each in items if each.days_left >= 0), None), items)
