"""The DAMAP and BPCG that are expected in the coming hour, for one caller. They are never added to any other figure."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct

from console.tokens import Caller
from console.views.documents import Amounts
from settlement.analysis.ahead.records import ASSUMPTIONS, KINDS, Expected, ExpectedInterval, Kind
from settlement.clock import HOUR, stamp
from state.tables.days.ahead import NextHour
from tariff.exact import Dollars, cents, money

Coverage = Literal["whole", "part", "none"]
_MOST_UNKNOWN = 20


class Lack(Struct):
    """An input that is missing or in doubt for part of the hour."""

    kind: str
    message: str
    start: str
    end: str


class AheadReason(Struct):
    """Why an amount is not the sum of its intervals, or is in doubt. `forfeited` is what a bar would cost."""

    of: Kind
    cause: Literal["bar", "floor", "start_up", "gaps"]
    message: str
    forfeited: str | None


class ResourceAhead(Struct, kw_only=True):
    """Each amount is a change, and may be negative. It is null, and not zero, if no interval could be worked."""

    name: str
    kind: str
    supplier: str | None
    zone: str | None
    damap: str | None
    bpcg: str | None
    total: str | None
    charges: Amounts
    coverage: Coverage
    covered_seconds: int
    lacks: list[Lack]
    reasons: list[AheadReason]


class IntervalAhead(Struct, kw_only=True):
    """`damap` and `bpcg` come before any floor or bar. An `issued` time is null where the figure is not advisory."""

    start: str
    end: str
    basepoint_mw: float
    basepoint_issued: str | None
    output_mw: float | None
    lbmp: float | None
    lbmp_issued: str | None
    starts: int
    damap: str | None
    bpcg: str | None
    remarks: Sequence[str]


class AheadTotals(Struct, kw_only=True):
    """The sums of the amounts that are known, and how many resources have the hour covered in whole, in part or not."""

    damap: str | None
    bpcg: str | None
    total: str | None
    forfeited: str
    whole: int
    part: int
    none: int


class Advised(Struct, kw_only=True):
    """`now` is the feed's time. `issued` is that of the latest run that counts, or null if none does."""

    status: Literal["advisory"]
    now: str | None
    start: str | None
    end: str | None
    issued: str | None
    assumptions: Sequence[str]


class UpliftAhead(Advised, kw_only=True):
    """`items` are paged as any list is. `unknown` names a few that are advised, but are not registered or scheduled."""

    totals: AheadTotals
    items: list[ResourceAhead]
    total: int
    next: int | None
    unknown: list[str]


class OneAhead(Advised, kw_only=True):
    """`resource` is null if nothing is expected of that name."""

    resource: ResourceAhead | None
    intervals: list[IntervalAhead]


def visible(next_hour: NextHour, caller: Caller) -> list[Expected]:
    """The largest change first. One that changes hands within the hour is shown only to whoever sees both owners."""
    own = [each for each in next_hour.expected if all(caller.sees(each.party, who) for who in (each.who, *each.owners))]
    return sorted(own, key=_order)


def _order(each: Expected) -> tuple[int, int, bool, str]:
    moved = sum(abs(amount or 0) for amount in each.amounts.values())
    return -moved, -_forfeited(each), not each.lacks, each.party


def _forfeited(each: Expected) -> int:
    return sum(reason.forfeited_cents for reason in each.reasons)


def _coverage(each: Expected) -> Coverage:
    if not each.covered_s:
        return "none"
    return "whole" if each.covered_s == HOUR and not each.lacks else "part"


def _sum(own: Sequence[Expected], kinds: Sequence[Kind]) -> str | None:
    """None if nothing is known of one of the kinds, since the other alone would pass for the total."""
    known = [[amount for each in own if (amount := each.amounts[kind]) is not None] for kind in kinds]
    return money(sum(map(sum, known))) if all(known) else None


def _time(instant: int | None) -> str | None:
    return stamp(instant) if instant else None


def heading(next_hour: NextHour) -> Advised:
    start, end = next_hour.coming or (None, None)
    times = {"now": next_hour.now, "start": start, "end": end, "issued": next_hour.issued}
    return Advised(status="advisory", assumptions=ASSUMPTIONS, **{name: _time(at) for name, at in times.items()})


def totals(own: Sequence[Expected]) -> AheadTotals:
    covered = list(map(_coverage, own))
    return AheadTotals(
        damap=_sum(own, ["damap"]),
        bpcg=_sum(own, ["bpcg"]),
        total=_sum(own, KINDS),
        forfeited=money(sum(map(_forfeited, own))),
        whole=covered.count("whole"),
        part=covered.count("part"),
        none=covered.count("none"),
    )


def unknown(next_hour: NextHour, caller: Caller) -> list[str]:
    """They are nobody's, so a participant sees none."""
    return sorted(next_hour.unknown)[:_MOST_UNKNOWN] if caller.sees_all else []


def resource(each: Expected) -> ResourceAhead:
    return ResourceAhead(
        name=each.party,
        kind=each.who.kind,
        supplier=each.who.supplier,
        zone=each.who.zone,
        damap=_sum([each], ["damap"]),
        bpcg=_sum([each], ["bpcg"]),
        total=_sum([each], KINDS),
        charges={charge: money(amount) for charge, amount in each.charges.items()},
        coverage=_coverage(each),
        covered_seconds=each.covered_s,
        lacks=[Lack(lack.kind, lack.message, stamp(lack.start), stamp(lack.end)) for lack in each.lacks],
        reasons=[
            AheadReason(kind, cause, message, money(forfeited) if forfeited else None)
            for kind, cause, message, forfeited in each.reasons
        ],
    )


def interval(each: ExpectedInterval) -> IntervalAhead:
    def amount(exact: Dollars | None) -> str | None:
        return None if exact is None else money(cents(exact))

    return IntervalAhead(
        start=stamp(each.start),
        end=stamp(each.end),
        basepoint_mw=float(each.basepoint_mw),
        basepoint_issued=_time(each.basepoint_issued),
        output_mw=each.output_mw,
        lbmp=None if each.lbmp is None else float(each.lbmp),
        lbmp_issued=_time(each.lbmp_issued),
        starts=each.starts,
        damap=amount(each.damap),
        bpcg=amount(each.bpcg),
        remarks=each.remarks,
    )
