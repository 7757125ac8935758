"""A day's statement: what it holds, and the document that users read."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from typing import Any

from msgspec import Struct, field

from settlement.clock import stamp
from settlement.model.charges import UPLIFT
from settlement.model.results import INTERVAL_METRICS, IntervalRow, Line, Party, Problem, Quality
from tariff.exact import money
from tariff.revisions import FIRST

Intervals = Mapping[str, list[IntervalRow]]
SERVED_SUBZONE = "served_subzone"  # a determinant: by resource and hour, the subzone that a local call names
_NO_NEWS = ("silent", "later_rules", "uncovered", "exemption_cap")  # these say nothing of the day's own figures
# It warns of more.
_SINCE_REVISION_3 = ("bid_rule", "unflagged_minimum", "no_reference_bid", "export_constrained", "baseline_method")


class Pool(Struct, array_like=True, gc=False):
    """A cost to be recovered: cost = allocated + unallocated + others, in cents."""

    name: str
    subzone: str | None  # None for a statewide pool
    hour: int | None
    section: str
    cost: int
    allocated: int
    unallocated: int = 0  # no withdrawals carry it
    others: int = 0  # carried by customers whose withdrawals are not here


class Statement(Struct, kw_only=True):
    day: date
    edition: str
    quality: Quality
    lines: list[Line]
    problems: list[Problem]
    pools: list[Pool]
    parties: dict[str, Party]
    parameters: dict[str, Any]
    rules_revision: int = FIRST  # those of the first do not say so
    determinants: dict[str, dict[str, str]] = field(default_factory=dict)  # what is not money, by name
    version: int | None = None  # None while provisional
    forced: bool = False
    closed_at: int | None = None
    received: date | None = None  # when its corrections came in, for the deadlines of Manual 1; by default, its close
    ordered: bool = False  # by FERC, a court or arbitration, so no deadline holds it back

    @property
    def status(self) -> str:
        return "provisional" if self.version is None else "final"

    @property
    def blockers(self) -> list[Problem]:
        return [problem for problem in self.problems if problem.blocks_close]

    def says_the_same_as(self, other: "Statement") -> bool:
        """Neither a resource registered since, nor a revision of the rules that moves nothing, restates a day."""
        no_news = _NO_NEWS if self.rules_revision == other.rules_revision else (*_NO_NEWS, *_SINCE_REVISION_3)
        ours, theirs = ([p for p in each.problems if p.kind not in no_news] for each in (self, other))
        content = ("lines", "pools", "parties")
        determined = self.determinants.keys() | other.determinants.keys()
        if self.rules_revision != other.rules_revision:  # a later one may work out more
            determined = self.determinants.keys() & other.determinants.keys()
        return (
            ours == theirs
            and not self.parameters_unlike(other)
            and all(getattr(self, name) == getattr(other, name) for name in content)
            and all(self.determinants.get(name) == other.determinants.get(name) for name in determined)
        )

    def parameters_unlike(self, other: "Statement") -> list[str]:
        """Of those that both have: a later revision of the rules may have more."""
        return sorted(name for name, value in self.parameters.items() if other.parameters.get(name, value) != value)

    def customer_of(self, party: str) -> str:
        """Who is invoiced for a party: its supplier, or itself."""
        who = self.parties.get(party)
        return (who and who.supplier) or party

    def parties_by_name(self) -> dict[str, set[str]]:
        """Each party under its own name, and under that of whoever is invoiced for it."""
        found: dict[str, set[str]] = {}
        for party in {*self.parties, *(line.party for line in self.lines)}:
            for name in (party, self.customer_of(party)):
                found.setdefault(name, set()).add(party)
        return found


def line_order(line: Line) -> tuple[str, str, int]:
    return line.party, line.charge, line.hour or 0


def totals(lines: Iterable[Line]) -> dict[str, int]:
    """Cents by charge."""
    found: dict[str, int] = {}
    for line in lines:
        found[line.charge] = found.get(line.charge, 0) + line.cents
    return dict(sorted(found.items()))


def line_document(line: Line, supplier: str | None = None) -> dict[str, Any]:
    found: dict[str, Any] = {
        "party": line.party,
        "charge": line.charge,
        "hour": line.hour and stamp(line.hour),
        "amount": money(line.cents),
        "quality": line.quality.label,
    }
    if supplier:
        found["supplier"] = supplier
    if line.parts:
        found["causes" if line.charge in UPLIFT else "components"] = {k: money(v) for k, v in line.parts.items()}
    return found


def problem_document(problem: Problem) -> dict[str, Any]:
    found = {"kind": problem.kind, "party": problem.party or None, "message": problem.message}
    forgone = {"forgone": money(problem.cents)} if problem.cents else {}
    return found | {"start": stamp(problem.start), "end": stamp(problem.end)} | forgone


def pool_document(pool: Pool) -> dict[str, Any]:
    amounts = {name: money(getattr(pool, name)) for name in ("cost", "allocated", "unallocated", "others")}
    return {
        "pool": pool.name,
        "subzone": pool.subzone,
        "hour": pool.hour and stamp(pool.hour),
        "section": pool.section,
    } | amounts


def interval_document(resource: str, row: IntervalRow) -> dict[str, Any]:
    found: dict[str, Any] = {"resource": resource, "start": stamp(row.start), "end": stamp(row.end)}
    for name in INTERVAL_METRICS:
        value = getattr(row, name)
        found[name] = value and round(value, 6)
    found["damap_contribution"], found["bpcg_contribution"] = contribution(row.damap), contribution(row.bpcg)
    return found


def contribution(millionths: int | None) -> str | None:
    """An interval's share of an uplift, in dollars."""
    if millionths is None:
        return None
    if millionths == 0:
        return "0"
    sign = "-" if millionths < 0 else ""
    return f"{sign}{abs(millionths) // 10**6}.{abs(millionths) % 10**6:06d}"


def interval_documents(intervals: Intervals) -> Iterator[dict[str, Any]]:
    return (interval_document(resource, row) for resource in sorted(intervals) for row in intervals[resource])


def line_documents(statement: Statement, lines: Iterable[Line] | None = None) -> Iterator[dict[str, Any]]:
    suppliers = {party: who.supplier for party, who in statement.parties.items()}
    if lines is None:
        lines = statement.lines
    return (line_document(line, suppliers.get(line.party)) for line in lines)


def heading(statement: Statement) -> dict[str, Any]:
    return {
        "day": statement.day.isoformat(),
        "edition": statement.edition,
        "status": statement.status,
        "version": statement.version,
        "quality": statement.quality.label,
        "forced": statement.forced,
        "closed_at": statement.closed_at and stamp(statement.closed_at),
        "totals": {charge: money(amount) for charge, amount in totals(statement.lines).items()},
    }


def document(statement: Statement, intervals: Intervals | None = None) -> dict[str, Any]:
    found = heading(statement) | {
        "lines": list(line_documents(statement)),
        "problems": [problem_document(p) | {"blocks_close": p.blocks_close} for p in statement.problems],
        "pools": [pool_document(pool) for pool in statement.pools],
        "determinants": statement.determinants,
        "parameters": statement.parameters,
        "rules_revision": statement.rules_revision,
    }
    return found if intervals is None else found | {"intervals": list(interval_documents(intervals))}
