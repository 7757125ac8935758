"""Settles a small market for the tests of the billing steps, and holds their lines to the traced working."""

import json
from collections import Counter
from datetime import date

from settlement.billing.recovery.balance import unbalanced
from settlement.engine.all_hours import by_party, settle_hours
from settlement.engine.day import settle_party_day
from settlement.facts.batch import Batch
from settlement.model.statement import line_order
from settlement.model.trace import Trace
from settlement.statements.assembly import assemble
from settlement.statements.in_memory import InMemoryDay
from tariff.exact import cents, money
from tariff.parameters import Rulebook
from tests.support.market import at, book_of

DAY = "2024-07-15"


class Billed:
    """One day, whose pools balance. `billed["damap_charge"]` is each party's total of that charge, as text."""

    def __init__(self, events, edition=None, parameters="", day=DAY):
        # A voided fact puts the day in the book, even if all else is standing.
        book = book_of([*events, {"type": "residual_cost", "hour": at(12, day=day), "amount": 0, "void": True}])
        (day,) = [each for each in book.days() if str(each) == day]
        rules = Rulebook(parameters, edition).on(day)
        hours = {hour: settled.results for hour, settled in settle_hours(book, day, rules, {}).items()}
        self.statement = assemble(book, day, rules, hours)
        assert unbalanced(self.statement) == []
        assert len({line_order(line) for line in self.statement.lines}) == len(self.statement.lines)
        earlier = set()
        for party, own in by_party(hours).items():
            lines = [*settle_party_day(party, day, own).lines, *(x for each in own.values() for x in each.lines)]
            earlier |= {(party, line.charge) for line in lines}
        billed = [line for line in self.statement.lines if (line.party, line.charge) not in earlier]
        for party in {line.party for line in billed}:
            trace, sums = Trace(party), Counter()
            assert assemble(book, day, rules, hours, trace).lines == self.statement.lines
            for step in trace.steps:
                if step.formula:
                    assert eval(step.formula, {"min": min, "max": max}, dict(step.values)) == step.amount, step
                sums[step.charge, step.hour] += step.amount
            stated = {(line.charge, line.hour): line.cents for line in billed if line.party == party}
            assert {key: cents(total) for key, total in sums.items() if cents(total)} == stated

    def _lines(self, charge):
        return [line for line in self.statement.lines if line.charge == charge]

    def __getitem__(self, charge):
        sums = Counter()
        for line in self._lines(charge):
            sums[line.party] += line.cents
        return {party: money(total) for party, total in sums.items()}

    def amounts(self, charge):
        """Each line of a charge, by party and then hour."""
        return [money(line.cents) for line in self._lines(charge)]

    def quality(self, charge):
        (label,) = {line.quality.label for line in self._lines(charge)}
        return label

    def determinant(self, name):
        return list(self.statement.determinants.get(name, {}).values())

    def pool(self, name):
        """Cost, allocated, unallocated and others."""
        (pool,) = [pool for pool in self.statement.pools if pool.name == name]
        return tuple(money(part) for part in (pool.cost, pool.allocated, pool.unallocated, pool.others))

    @property
    def blockers(self):
        """The kinds of problem that stop the close, but for the hours that a small market leaves out."""
        return {problem.kind for problem in self.statement.blockers} - {"gap", "unfinished"}


def day_view(events, day=DAY):
    day = date.fromisoformat(day)
    return InMemoryDay(day, Rulebook().on(day), book_of(events), {})


def refusal(event):
    (refused,) = Batch().add(json.dumps(event).encode())
    return refused.reason


def withdrawals(customer, mwh, kind="load", subzone="WEST-1", hours=range(24), day=DAY):
    head = {"type": "withdrawal", "customer": customer, "subzone": subzone, "kind": kind, "mwh": mwh}
    return [head | {"hour": at(hour, day=day)} for hour in hours]


def customers(day=DAY):
    """Each hour: 100 MWh of load, 40 of it in WEST-1; 60 of exports and wheels; 40 of CTS; 50 of station power."""
    return [
        *withdrawals("A", 30, day=day),
        *withdrawals("B", 10, day=day),
        *withdrawals("CITY", 60, subzone="NYC-1", day=day),
        *withdrawals("EXPORT", 40, "export", day=day),
        *withdrawals("WHEEL", 20, "wheel", day=day),
        *withdrawals("CTS", 40, "cts_export", day=day),
        *withdrawals("STATION", 10, "station_power", day=day),
        *withdrawals("CITY_STATION", 40, "station_power", "NYC-1", day=day),
    ]


def split(dollars, **mwh):
    """Shares that come out in whole cents."""
    assert all(dollars * 100 * own % sum(mwh.values()) == 0 for own in mwh.values())
    return {customer: money(int(dollars * 100 * own // sum(mwh.values()))) for customer, own in mwh.items()}
