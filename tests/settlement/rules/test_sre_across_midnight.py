"""The start-up provisos (ii) to (iv) of Att. C 4.2, where a commitment period crosses midnight."""

from datetime import date

import pytest

from settlement.analysis.diff import diff, diff_document
from settlement.analysis.explain import explain
from settlement.clock import stamp
from settlement.statements.in_memory import book_day, settle_days
from tariff.parameters import Rulebook
from tests.support.market import UNIT, amount, at, book_of, schedule
from tests.support.sre import day_ahead, off, running, sre, tripped
from tests.support.worked import Worked, fact, without

EVENING = running(22, 23, starts=1)  # 1,000 short, before its start
DAY = date(2024, 7, 15)


def guarantees(events, revision=3):
    book = book_of(events)
    return [amount(day.statement, "bpcg_rt") for day in settle_days(book, book.days(), Rulebook(revision=revision))]


def view(events):
    return book_day(book_of(events), DAY, Rulebook())


@pytest.mark.parametrize(
    ("events", "today", "before"),
    [
        # (iv): two hours of four, two of a minimum run of three, three of three and a half, and all four.
        ([sre(22, 26), *tripped(24, 25)], ["3000.00", "0.00"], ["5000.00", "0.00"]),
        ([sre(22, 26, min_run_h=3), *tripped(24, 25)], ["3666.67", "0.00"], ["5000.00", "0.00"]),
        ([sre(22, 25.5), *running(24), *tripped(25)], ["4428.57", "500.00"], ["5000.00", "500.00"]),
        ([sre(22, 26), *running(24, 25)], ["5000.00", "1000.00"], ["5000.00", "1000.00"]),
        # (iii): neither the start that it made is paid, nor the scheduled one that it spared taken back.
        ([sre(22, 24), *day_ahead(24, 1), *running(*range(25, 33))], ["1000.00", "4000.00"], ["5000.00", "1000.00"]),
        ([sre(22, 25), *running(24), *day_ahead(25, 1)], ["1000.00", "500.00"], ["5000.00", "0.00"]),
        # (ii): the SRE follows, on the next day, a commitment that began on this one.
        ([sre(24, 25), *running(24)], ["5000.00", "500.00"], ["4000.00", "500.00"]),
        ([sre(28, 30), *running(24, 25, 26, 27, 28), *tripped(29)], ["3000.00", "2500.00"], ["4000.00", "2500.00"]),
        ([sre(26, 27), *running(24), *off(25), *running(26)], ["4000.00", "1000.00"], ["4000.00", "1000.00"]),
        (
            [sre(24, 25), *running(24), fact("mitigated_bid", 24, market="rt", startup_cost=2500)],
            ["3500.00", "500.00"],
            ["4000.00", "500.00"],
        ),
        # A start after a trip is the SRE's too: each is paid for three hours of four.
        ([sre(22, 26), *tripped(24), *running(25, starts=1)], ["4000.00", "3500.00"], ["5000.00", "3500.00"]),
        (
            [sre(22, 26, min_run_h=2), *tripped(24), *running(25, starts=1)],
            ["5000.00", "4500.00"],
            ["5000.00", "3500.00"],
        ),
        # The day's own SRE comes before the next day's.
        ([sre(22, 24), sre(24, 25, startup_cost=0), *running(24)], ["5000.00", "500.00"], ["5000.00", "500.00"]),
    ],
)
def test_the_provisos_reach_the_next_day(events, today, before):
    events = [*EVENING, *events]
    assert (guarantees(events), guarantees(events, 2)) == (today, before)
    assert [Worked(events, day=n).problems("unfinished_sre") for n in (0, 1)] == [[], []]


def test_an_sre_at_midnight_follows_the_day_ahead_commitment_of_the_day_before():
    events = [*day_ahead(23), sre(24, 25), *running(24, starts=1)]
    assert (guarantees(events), guarantees(events, 2)) == (["0.00", "500.00"], ["0.00", "4500.00"])


def test_an_sre_of_several_days_is_judged_to_its_end():
    """It runs 26 hours of 52."""
    events = [*EVENING, sre(22, 74), *running(*range(24, 48)), *tripped(*range(48, 74))]
    assert guarantees(events) == ["3000.00", "12000.00", "0.00", "0.00"]


def test_an_sre_reaches_no_further_than_the_day_after_it_ends():
    events = [*EVENING, sre(22, 24), *running(*range(24, 47)), *running(47, starts=1), *running(48, starts=1)]
    assert guarantees(events) == ["5000.00", "16000.00", "3500.00"]


@pytest.mark.parametrize(
    ("events", "waits"),
    [
        ([sre(22, 26)], True),
        ([sre(22, 26), *running(24)], True),
        ([sre(22, 25), *without(running(24), "scan_series")], True),
        ([sre(22, 25), *running(24), *running(24, mw=90)], True),  # in conflict
        ([sre(22, 24), schedule(24, energy_mw=100)], True),
        ([sre(22, 24), schedule(24, energy_mw=100), *off(24)], False),
        ([sre(22, 24)], False),  # no schedule means that nothing was awarded
        ([sre(22, 25), *without(running(24), "lbmp")], False),  # the next day's prices decide nothing
        ([sre(30, 31), *running(24)], True),  # it may run on into the SRE
        ([sre(30, 31), *off(24)], False),
        ([sre(22, 26), *day_ahead(21)], False),  # its bid is zero whatever follows
    ],
)
def test_a_day_waits_for_the_hours_that_decide_its_start(events, waits):
    worked = Worked([*EVENING, *events])
    assert worked.problems("unfinished_sre") == (["23:00-00:00"] if waits else [])
    assert any(problem.kind == "unfinished_sre" for problem in worked.statement.blockers) == waits


def test_a_day_with_no_start_to_price_does_not_wait():
    assert Worked([*running(22, 23), sre(22, 26)]).problems("unfinished_sre") == []


def test_explain_shows_the_share_and_the_next_days_facts():
    found = explain(view([*EVENING, sre(22, 28), *tripped(24, 25, 26, 27)]), UNIT, "bpcg_rt", None)
    assert "bid at $4,000, and ran 33.33% of the time required" in found.summary
    assert at(27) in [stamp(used.fact.when) for used in found.facts if used.fact.TYPE == "basepoint"]


def test_a_diff_finds_and_splits_corrections_to_the_next_day():
    """A lost hour of the six costs 4,000 / 6, and a start-up bid higher by 1,200 adds that."""
    events = [*EVENING, sre(22, 28), *running(24, 25, 26, 27)]
    no_output = [each | {"rev": 1} for each in running(27, output=0) if each["type"] == "scan_series"]
    found = diff_document(diff(view(events), view([*events, *no_output, sre(22, 28, startup_cost=5200, rev=1)])))
    (line,) = [line for line in found["lines"] if line["charge"] == "bpcg_rt"]
    shares = {found["corrections"][each["correction"]]["kind"]: each["amount"] for each in line["shares"]}
    assert (line["change"], shares) == ("333.33", {"sre_commitment": "1200.00", "scans": "-666.67"})
    assert {found["changes"][place]["kind"] for place in line["changes"]} == {"fact", "scans"}
