"""Settles a small market for the tests of the tariff's rules, and holds every line to its traced working."""

from collections import Counter

from settlement.clock import stamp
from settlement.engine.all_hours import by_party, settle_hours
from settlement.engine.day import settle_party_day
from settlement.model.trace import Trace
from settlement.statements.in_memory import settle_days
from tariff.exact import cents, money
from tariff.parameters import Rulebook
from tariff.revisions import CURRENT
from tests.support.market import UNIT, at, bid, book_of, prices, resource, run, schedule


class Worked:
    """One party's first day. `worked["damap"]` is the day's total of that charge, as text."""

    def __init__(self, events, edition=None, parameters="", party=UNIT, day=0):
        book, rulebook = book_of(events), Rulebook(parameters, edition)
        settled = list(settle_days(book, book.days(), rulebook))[day]
        self.statement, self.rows = settled.statement, settled.intervals.get(party, [])
        self.lines = [line for line in self.statement.lines if line.party == party]
        self.steps = checked_working(book, settled, rulebook, party)

    def __getitem__(self, charge):
        return money(sum(line.cents for line in self.lines if line.charge == charge))

    def line(self, charge):
        (line,) = [line for line in self.lines if line.charge == charge]
        return line

    def quality(self, charge):
        return self.line(charge).quality.label

    def hours(self, charge):
        return [stamp(line.hour)[11:16] for line in self.lines if line.charge == charge]

    def problems(self, kind):
        """The spans of one kind of problem, as clock times."""
        found = [problem for problem in self.statement.problems if problem.kind == kind]
        return [f"{stamp(problem.start)[11:16]}-{stamp(problem.end)[11:16]}" for problem in found]


def checked_working(book, settled, rulebook, party):
    """The party's steps, once each formula is seen to give its amount and each line's steps to add up to it."""
    day, trace = settled.statement.day, Trace(party)
    hours = settle_hours(book, day, rulebook.on(day), settled.carries_in, trace)
    own = by_party({hour: each.results for hour, each in hours.items()})[party]
    daily = settle_party_day(party, day, own, trace).lines
    lines = {(x.charge, x.hour): x.cents for x in (*daily, *(x for each in own.values() for x in each.lines))}
    sums = Counter()
    for step in trace.steps:
        if step.formula:
            assert eval(step.formula, {"min": min, "max": max}, dict(step.values)) == step.amount, step
        sums[step.charge, None if step.charge.startswith("bpcg") else step.hour] += step.amount
    assert {key: cents(total) for key, total in sums.items() if cents(total)} == lines
    stated = {(x.charge, x.hour): x.cents for x in settled.statement.lines if x.party == party}
    assert lines.items() <= stated.items()
    return trace.steps


def statement_under(events, revision=CURRENT, edition=None):
    book = book_of(events)
    return next(settle_days(book, book.days(), Rulebook("", edition, revision=revision))).statement


def warnings_of(events, kind, **rules):
    """The messages of one kind of problem, which must not block the close."""
    found = [problem for problem in statement_under(events, **rules).problems if problem.kind == kind]
    assert not any(problem.blocks_close for problem in found)
    return [problem.message for problem in found]


def unit_hour(hour=14, da=150, mw=100, lbmp=60, *, unit=None, offer=None, award=None, **fields):
    """The unit of tests.support.market for an hour: scheduled at `da`, dispatched at `mw`. `fields` go to `run`."""
    facts = [resource(**unit or {}), bid(hour, **offer or {}), schedule(hour, energy_mw=da, **award or {})]
    return [*facts, *prices(hour, rt=lbmp), *run(hour, mw, **fields)]


def interval(start, end, mw=100, **fields):
    return {"type": "basepoint", "resource": UNIT, "start": start, "end": end, "mw": mw} | fields


def scans(start, mw, rtd, agc=None):
    """Scans from `start`; `rtd` may be one figure for all."""
    readings = {"mw": mw, "rtd_mw": rtd if isinstance(rtd, list) else [rtd] * len(mw)}
    return {"type": "scan_series", "resource": UNIT, "start": start} | readings | ({"agc_mw": agc} if agc else {})


def fact(kind, hour=14, **fields):
    return {"type": kind, "resource": UNIT, "hour": at(hour)} | fields


def pickup(kind, minute=0, hour=14, **fields):
    """A five-minute pickup."""
    return {"type": "pickup", "kind": kind, "start": at(hour, minute), "end": at(hour, minute + 5)} | fields


def without(events, kind, **match):
    return [e for e in events if e["type"] != kind or any(e.get(name) != value for name, value in match.items())]


def changed(events, kind, change, **match):
    """The events, with `change` made to those of one type that match."""
    kept = without(events, kind, **match)
    return [event if event in kept else event | change for event in events]
