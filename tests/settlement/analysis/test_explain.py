"""Explanations add up to their lines, say why a line is zero, and hold nobody else's facts."""

import json
import re
from collections import defaultdict
from copy import copy
from datetime import date, datetime

import pytest
from msgspec.structs import replace

from settlement.analysis import explain as explaining
from settlement.analysis.diff import diff
from settlement.analysis.explain import explain, explanation_document
from settlement.errors import NotFound, Refused
from settlement.facts.batch import Batch
from settlement.facts.merging import Book, FactSet
from settlement.model.charges import CHARGES
from settlement.statements.in_memory import book_day
from simulator.market import Scenario, simulate
from tariff.exact import Number, cents
from tariff.parameters import Rulebook
from tests.support.market import UNIT, at, bid, book_of, held_down, schedule, whole_day
from tests.support.worked import changed, without

DAY = date(2024, 7, 15)


def instant(hour):
    return int(datetime.fromisoformat(at(hour)).timestamp())


def explained(events, charge="damap", hour=14, party=UNIT):
    view = book_day(book_of(events), DAY, Rulebook())
    return explanation_document(explain(view, party, charge, hour and instant(hour)))


@pytest.fixture(scope="module")
def market():
    batch, book = Batch(), Book()
    for _, _, record in simulate(Scenario(DAY, resources=30)):
        assert not batch.add(record)
    book.add(batch)
    return book_day(book, DAY, Rulebook())


def once_for_each_party(work):
    """A whole day's trace is the same for all of a party's charges, and making it is most of the time."""
    steps = {}

    def remembered(*args):
        trace = args[-1]
        if trace.party not in steps:
            work(*args)
            steps[trace.party] = list(trace.steps)
        trace.steps[:] = steps[trace.party]

    return remembered


@pytest.mark.soak
def test_every_line_of_a_simulated_day_is_the_sum_of_its_explanation(market, monkeypatch):
    for name in ("assemble", "_work_hours"):
        monkeypatch.setattr(explaining, name, once_for_each_party(getattr(explaining, name)))
    lines = market.statement().lines
    assert {line.charge for line in lines} == set(CHARGES)
    for party, charge in sorted({(line.party, line.charge) for line in lines}):
        found, sums = explain(market, party, charge, None), {}
        for step in found.steps:
            if step.formula:
                assert eval(step.formula, {"min": min, "max": max}, dict(step.values)) == step.amount, step
            hour = step.hour if any(line.hour for line in found.lines) else None
            sums[hour] = sums.get(hour, Number(0)) + step.amount
        stated = {line.hour: line.cents for line in lines if (line.party, line.charge) == (party, charge)}
        assert {hour: cents(total) for hour, total in sums.items() if cents(total)} == stated, (party, charge)
        assert found.worked == found.stated == sum(stated.values())


def test_one_line_of_each_charge_is_explained_alone_and_from_its_own_facts(market):
    statement = market.statement()
    everyone = set(statement.parties) | {line.party for line in statement.lines}
    for line in {line.charge: line for line in statement.lines}.values():
        found = explain(market, line.party, line.charge, line.hour)
        document = explanation_document(found)
        assert found.worked == line.cents, line
        assert document["facts"], line
        for event in (each["event"] for each in json.loads(json.dumps(document))["facts"]):
            named = {event.get(name) for name in ("resource", "transaction", "customer")}
            assert named & everyone <= {line.party}, (line, event)


def test_a_diff_finds_the_withdrawn_fact_behind_every_line_that_it_moves(market):
    """This holds settlement.analysis.dependencies to what the rules read, for facts that the simulator sends few of."""
    for kind in ("demand_award", "import_schedule", "site_load", "resource"):
        facts = [fact for held in market.facts.sets.values() for fact in held]
        chosen = [fact for fact in facts if kind == fact.TYPE][::2]
        book = copy(market.facts)
        book.sets = defaultdict(FactSet)
        book.add_facts(facts + [replace(fact, rev=fact.rev + 1, void=True) for fact in chosen])
        found = diff(market, book_day(book, DAY, Rulebook()))
        assert found.lines
        assert [line for line, changes in found.lines if not changes] == [], kind


def test_the_formula_is_shown_with_its_values():
    found = explained(held_down())
    assert found["summary"] == "UNIT_1 is paid $1500.00 of damap at 14:00 EDT."
    assert found["sections"] == ["MST 25.3.1"]
    assert [step["filled"] for step in found["steps"]] == ["((150 - 100) * 60 - 1500) * 300 / 3600"] * 12
    assert [step["amount"] for step in found["steps"]] == ["125"] * 12
    assert found["scans"] == [{"hour": at(14), "scans": 600, "rev": 0}]


def test_the_facts_are_the_revisions_that_stand():
    events = held_down()
    events += [e | {"rev": 2, "price": 70} for e in events if e["type"] == "lbmp" and e["market"] == "rt"]
    found = explained(events)
    prices = [each["event"] for each in found["facts"] if each["event"]["type"] == "lbmp"]
    assert [(price["market"], str(price["price"]), price["rev"]) for price in prices] == [("rt", "70", 2)]
    assert found["amount"] == "2000.00"


def test_a_bar_is_named_with_what_it_cost():
    raised = bid(15, "rt", steps=[[100, 20], [150, 31], [200, 50]])
    found = explained([*held_down(), bid(15), schedule(15, energy_mw=150), raised])
    assert found["summary"] == (
        "UNIT_1 has no damap at 14:00 EDT, since the real-time bid for 15:00 EDT exceeds the day-ahead bid "
        "(MST 25.2.2.4). $1500.00 is forgone."
    )
    assert (found["amount"], found["worked"], found["forgone"]) == ("0.00", "0.00", "1500.00")
    assert ("rt", at(15)) in [(each["event"].get("market"), each["event"].get("hour")) for each in found["facts"]]


@pytest.mark.parametrize(
    ("events", "hour", "reason", "quality"),
    [
        (whole_day(), 3, "no interval took it off", "complete"),
        (changed(held_down(), "lbmp", {"price": 10}), 14, "floored at zero", "complete"),
        (without(held_down(), "lbmp", market="rt"), 14, "unsettled: no single real-time LBMP", "incomplete"),
        (held_down(), 3, "may be unsettled: no interval covers", "incomplete"),
    ],
)
def test_a_zero_says_why(events, hour, reason, quality):
    found = explained(events, hour=hour)
    assert (found["amount"], found["quality"]) == ("0.00", quality)
    assert reason in found["summary"]


@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        ({"charge": "dampa"}, NotFound, "did you mean damap?"),
        ({"party": "UNIT_2"}, NotFound, "not on the statement"),
        ({"hour": 24}, Refused, "not the start of an hour of 2024-07-15"),
        ({"charge": "bpcg_rt"}, Refused, "takes no hour"),
    ],
)
def test_a_question_about_no_line_is_refused(ask, error, message):
    with pytest.raises(error, match=re.escape(message)):
        explained(held_down(), **ask)
