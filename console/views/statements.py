"""A statement as one caller may see it, and who pays for its uplift."""

from collections import defaultdict

from msgspec.structs import replace

from console.tokens import Caller
from console.views import documents, uplift
from settlement.billing.recovery.pools import recovering_charge
from settlement.clock import stamp
from settlement.model.charges import UPLIFT
from settlement.model.results import Line, Problem
from settlement.model.statement import Statement, line_document, totals
from settlement.statements.line_changes import moved
from state.archive.folder import Folder
from streams.records.outputs import quality_name
from tariff.exact import money

_POOLS = uplift.GROUP_OF_POOL
_RECOVERS = {  # for each charge that recovers uplift, the group that it recovers
    charge: group
    for pool, group in _POOLS.items()
    for charge in (recovering_charge(pool), f"{pool}_station_power", recovering_charge(f"{pool}_station_power"))
}


def visible(statement: Statement, caller: Caller) -> Statement:
    """Pools, determinants and the market's problems are built from everyone's figures, so a participant gets none."""
    if caller.sees_all:
        return statement
    parties = statement.parties
    return replace(
        statement,
        lines=[line for line in statement.lines if caller.sees(line.party, parties.get(line.party))],
        problems=[
            each for each in statement.problems if each.party and caller.sees(each.party, parties.get(each.party))
        ],
        parties={name: who for name, who in parties.items() if caller.sees(name, who)},
        pools=[],
        determinants={},
    )


def _uplift(cents: dict[str, int]) -> str:
    return money(sum(amount for charge, amount in cents.items() if charge in UPLIFT))


def _version(number: int, folder: Folder, caller: Caller) -> documents.Version:
    manifest = folder.manifest
    cents = manifest.totals if caller.sees_all else totals(visible(folder.statement(), caller).lines)
    closed_at = stamp(manifest.closed_at) if manifest.closed_at else None
    return documents.Version(number, closed_at, quality_name(manifest.quality), manifest.forced, _uplift(cents))


def summary(statement: Statement, versions: list[Folder], pending: bool | None, caller: Caller) -> documents.DaySummary:
    """`statement` is already cut down to what the caller sees."""
    cents = totals(statement.lines)
    unallocated = sum(pool.unallocated for pool in statement.pools if pool.name in _POOLS)
    return documents.DaySummary(
        **uplift.dated(statement.day, statement.version),
        edition=statement.edition,
        quality=quality_name(statement.quality),
        totals=uplift.amounts(cents),
        uplift=_uplift(cents),
        unallocated=money(unallocated) if caller.sees_all else None,
        blockers=len(statement.blockers),
        versions=[_version(each.manifest.version or 0, each, caller) for each in versions],
        pending=pending,
        rules_revision=statement.rules_revision,
    )


def statement_line(statement: Statement, found: Line) -> documents.StatementLine:
    who = statement.parties.get(found.party)
    return documents.StatementLine(**line_document(found, who.supplier if who else None))


def payers(statement: Statement) -> list[documents.Payer]:
    """Those who pay most first."""
    lines, found = defaultdict[str, list[Line]](list), []
    for line in statement.lines:
        if line.charge in _RECOVERS:
            lines[line.party].append(line)
    for party in sorted(lines, key=lambda party: (sum(line.cents for line in lines[party]), party)):
        own = lines[party]
        groups = dict.fromkeys(uplift.GROUPS, 0)
        for line in own:
            groups[_RECOVERS[line.charge]] += line.cents
        total, quality = money(sum(groups.values())), quality_name(max(line.quality for line in own))
        found.append(documents.Payer(party, total, uplift.amounts(groups), quality, uplift.amounts(totals(own))))
    return found


def problems(statement: Statement) -> list[documents.StatementProblem]:
    """Of the blockers, intervals that are still to come are last."""
    shared: dict[Problem, list[str]] = {}
    for problem in statement.problems:
        parties = shared.setdefault(replace(problem, party=""), [])
        if problem.party:
            parties.append(problem.party)
    return [
        documents.StatementProblem(p.kind, shared[p], p.message, stamp(p.start), stamp(p.end), p.blocks_close)
        for p in sorted(shared, key=lambda p: (not p.blocks_close, p.kind == "unfinished", p.start, p))
    ]


def differences(before: Statement, after: Statement) -> list[documents.Difference]:
    """The largest first."""
    return [
        documents.Difference(party, charge, stamp(hour) if hour else None, money(old), money(new), money(new - old))
        for party, charge, hour, old, new in sorted(moved(before, after), key=lambda m: -abs(m.after - m.before))
    ]
