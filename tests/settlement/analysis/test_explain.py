"""Explanations add up to their lines, say why a line is zero, and hold nobody else's facts."""

import json
import re
from collections import defaultdict
from copy import copy
from datetime import date, datetime
from decimal import Decimal

import pytest
from msgspec.structs import replace

from settlement.analysis.diff import diff
from settlement.analysis.explain import explain, explanation_document, fact_document
from settlement.analysis.explaining import working
from settlement.analysis.explaining.answer import WORDS
from settlement.analysis.explaining.folding import folded
from settlement.clock import clock_time
from settlement.errors import NotFound, Refused
from settlement.facts.batch import Batch
from settlement.facts.merging import Book, FactSet
from settlement.model.charges import CHARGES
from settlement.model.topics import Topic
from settlement.statements.in_memory import book_day
from simulator.market import Scenario, simulate
from tariff.exact import Number, cents
from tariff.parameters import Rulebook
from tests.support.market import UNIT, at, bid, book_of, held_down, schedule, whole_day
from tests.support.samples import is_simulated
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
    done = {}

    def remembered(*args):
        trace = args[-1]
        if trace.party not in done:
            done[trace.party] = work(*args), list(trace.steps), list(trace.asides)
        result, trace.steps[:], trace.asides[:] = done[trace.party]
        return result

    return remembered


def check_answer(found):
    """The amount, then a cause that has figures and a section, in words; and folds that add up."""
    first, cause = found.summary.split(f" for {clock_time(found.hour)[:5] if found.hour else DAY}", 1)
    assert re.fullmatch(rf"{found.party} is (paid|charged) (an estimated )?\$[\d,.]+ (in|as its) [A-Za-z -]+", first)
    assert ("charged" in first) == (found.stated < 0)
    assert Decimal(re.search(r"\$([\d,.]+)", first)[1].replace(",", "")) * 100 == abs(found.stated)
    words, _, _ = re.split(r" \((MST|Manual|Att\.|OATT|Schedule)", cause, maxsplit=1)
    assert re.search(r"\$\d", words) and len(re.findall(r"\d[\d,.]*", words)) >= 2, cause
    assert not re.search(r"[a-z]_[a-z]|[*/{}]|None", cause), cause
    assert all(
        step.topic in WORDS or step.topic in (Topic.FLOOR, Topic.ROUNDING, Topic.LOST_BY_LAGGING)
        for step in found.steps
    )
    folds = folded(found.steps)
    assert sorted(place for fold in folds for place in fold.places) == list(range(len(found.steps)))
    assert sum(fold.cents for fold in folds) == found.stated


@pytest.mark.soak
def test_every_line_of_a_simulated_day_is_the_sum_of_its_explanation(market, monkeypatch):
    for name in ("assemble", "_work_hours"):
        monkeypatch.setattr(working, name, once_for_each_party(getattr(working, name)))
    lines = market.statement().lines
    assert {line.charge for line in lines} == set(filter(is_simulated, CHARGES))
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
        check_answer(found)


def test_one_line_of_each_charge_is_answered_with_figures_alone_and_from_its_own_facts(market):
    statement = market.statement()
    everyone = set(statement.parties) | {line.party for line in statement.lines}
    lines = {line.charge: line for line in statement.lines}
    assert lines.keys() == set(filter(is_simulated, CHARGES))
    for line in lines.values():
        found = explain(market, line.party, line.charge, line.hour)
        check_answer(found)
        assert found.worked == line.cents, line
        assert everyone & set(re.findall(r"\w+", found.summary)) == {line.party}, found.summary
        assert found.facts, line
        for event in json.loads(json.dumps([fact_document(used.fact) for used in found.facts])):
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
        "No DAMAP for 14:00. The real-time bid for 15:00 was $1 above the day-ahead bid between 100 and 150 MW, which "
        "bars two hours either way (MST 25.2.2.4). That cost $1,500, as estimated from telemetry."
    )
    assert (found["amount"], found["worked"], found["forgone"]) == ("0.00", "0.00", "1500.00")
    assert ("rt", at(15)) in [(each["event"].get("market"), each["event"].get("hour")) for each in found["facts"]]


@pytest.mark.parametrize(
    ("events", "hour", "reason", "quality"),
    [
        (whole_day(), 3, "at or above its energy schedule of 100 MW", "complete"),
        (changed(held_down(), "lbmp", {"price": 10}), 14, "floored at zero", "complete"),
        (without(held_down(), "lbmp", market="rt"), 14, "incomplete: no single real-time LBMP", "incomplete"),
        (held_down(), 3, "incomplete: no interval covers 00:00 to 14:00", "incomplete"),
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
