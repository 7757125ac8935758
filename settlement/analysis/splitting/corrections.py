"""Gathers a day's changes into the corrections that an analyst would name, such as an hour's prices or one bid."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, NamedTuple

from msgspec.structs import replace

from settlement.analysis.dependencies import owner_of
from settlement.analysis.splitting.changes import Change, ChangedCarry, ChangedFact, ChangedRules, ChangedScans
from settlement.clock import day_of, hours_of
from settlement.facts.market_hour import MARKET_NAMES
from settlement.model.phrases import time_of_day
from tariff.parameters import Parameters

# Any other type of event goes by its own name.
_NOUNS = {
    "lbmp": "LBMPs",
    "ancillary_price": "ancillary prices",
    "pickup": "pickups",
    "resource": "registration",
    "basepoint": "base points",
    "meter": "meter reading",
    "sre_commitment": "SRE commitment",
    "import_interval": "import intervals",
    "withdrawal": "withdrawals",
    "market_total": "market totals",
    "market_cost": "market costs",
    "residual_cost": "residual costs",
    "facilities_cost": "bills for facilities",
    "real_time_purchase": "real-time purchases",
    "non_physical_activity": "non-physical activity",
    "ferc_fee": "FERC fee",
    "ferc_year": "annual FERC fee",
    "ferc_totals": "totals for the FERC fee",
}


@dataclass(eq=False)
class Correction:
    kind: str  # an event's type, or scans, carry, parameter, rules or others
    text: str
    party: str | None = None
    hour: int | None = None
    changes: list[Change] = field(default_factory=list)
    rules: dict[str, Any] = field(default_factory=dict)  # the fields of the parameters that it sets

    @property
    def facts(self) -> list[ChangedFact]:
        return [each for each in self.changes if isinstance(each, ChangedFact)]

    @property
    def scans(self) -> list[ChangedScans]:
        return [each for each in self.changes if isinstance(each, ChangedScans)]

    @property
    def carries(self) -> list[ChangedCarry]:
        return [each for each in self.changes if isinstance(each, ChangedCarry)]


def together(corrections: Iterable[Correction], kind: str = "all", text: str = "") -> Correction:
    whole = Correction(kind, text)
    for each in corrections:
        whole.changes += each.changes
        whole.rules |= each.rules
    return whole


def of_changes(day: date, changes: Iterable[Change]) -> list[Correction]:
    """A pool, and what one of the day's own hours carries to the next, are results and so no corrections."""
    found: list[Correction] = []
    groups: dict[_Group, list[ChangedFact]] = {}
    for change in changes:
        if isinstance(change, ChangedFact) and _says_more_than_its_revision(change):
            groups.setdefault(_group_of(day, change), []).append(change)
        elif isinstance(change, ChangedScans):
            text = f"{change.resource}'s scans for {_hour_text(day, change.hour)}"
            found.append(Correction("scans", text, change.resource, change.hour, [change]))
        elif isinstance(change, ChangedCarry) and change.hour == hours_of(day).start:
            text = f"what {change.resource} carried in from the day before"
            found.append(Correction("carry", text, change.resource, change.hour, [change]))
        elif isinstance(change, ChangedRules):
            text = f"revision {change.after} of the rules"
            found.append(Correction("rules", text, changes=[change], rules={"revision": change.after}))
    return [*(_of_facts(day, group, facts) for group, facts in groups.items()), *found]


def of_parameters(before: Parameters, after: Parameters) -> Iterator[Correction]:
    for name in after.record():
        if getattr(before, name) != (value := getattr(after, name)):
            text = f"the {value} edition" if name == "edition" else f"the parameter {name}"
            yield Correction("parameter", text, rules={name: value})


def _says_more_than_its_revision(change: ChangedFact) -> bool:
    """A file that is sent again raises the revision of every fact in it."""
    before, after = change
    return not (before and after) or replace(before, rev=after.rev) != after


class _Group(NamedTuple):
    """What the facts of one correction have in common."""

    type: str
    market: str | None
    party: str | None
    reference: str | None  # of a dispute or a penalty
    hour: int | None  # None for billing facts, which are corrected a day at a time, and for standing ones
    other_days: Literal["earlier", "later"] | None  # for billing facts that are not the day's own


def _group_of(day: date, change: ChangedFact) -> _Group:
    fact = change.either
    return _Group(
        fact.TYPE,
        getattr(fact, "market", None),
        owner_of(fact),
        fact.party if fact.KEY[0] == "reference" else None,
        fact.filed_hour if fact.SCOPE in ("party", "price") else None,
        _other_days(day, fact.filed_hour) if fact.SCOPE == "billing" else None,
    )


def _other_days(day: date, hour: int) -> Literal["earlier", "later"] | None:
    if day_of(hour) == day:
        return None
    return "earlier" if day_of(hour) < day else "later"


def _of_facts(day: date, group: _Group, facts: Sequence[ChangedFact]) -> Correction:
    hour, first = group.hour, facts[0].either
    if first.KEY[-1] == "hour" and all(each.either.filed_hour == first.filed_hour for each in facts):
        hour = first.filed_hour
    words = [f"{group.party}'s" if group.party else "the"]
    if not any(each.before for each in facts):
        words.append("new")
    elif not any(each.after for each in facts):
        words.append("voided")
    if group.market:
        words.append(MARKET_NAMES[group.market])
    words.append(_NOUNS.get(group.type, group.type.replace("_", " ")))
    if group.reference:
        words.append(group.reference)
    if hour:
        words.append(f"for {_hour_text(day, hour)}")
    elif group.other_days:
        words.append(f"of {group.other_days} days")
    return Correction(group.type, " ".join(words), group.party, hour, list(facts))


def _hour_text(day: date, hour: int) -> str:
    return time_of_day(hour) if day_of(hour) == day else f"{time_of_day(hour)} on {day_of(hour)}"
