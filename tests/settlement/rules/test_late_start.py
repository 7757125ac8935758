"""The 20- and 45-minute tests of Att. C 4.2, proviso (i)."""

from datetime import date

import pytest

from settlement.analysis.diff import diff, diff_document
from settlement.analysis.explain import explain
from settlement.statements.in_memory import book_day
from tariff.parameters import Rulebook
from tests.support.market import UNIT, at, book_of, schedule
from tests.support.sre import sre
from tests.support.starting import starting
from tests.support.worked import Worked, changed, fact, without

PAID, LATE = "3000.00", "0.00"


@pytest.mark.parametrize("start", ["14:00", "14:40", "14:55", "23:40", "23:55"])
@pytest.mark.parametrize(("minutes", "allowed_s"), [(10, 1200), (30, 2700)])
def test_output_at_the_deadline_is_in_time_and_a_scan_later_is_not(start, minutes, allowed_s):
    for delay_s, expected in ((allowed_s, PAID), (allowed_s + 6, LATE)):
        worked = Worked(starting(start, delay_s, start_minutes=minutes))
        assert worked["bpcg_rt"] == expected
        assert worked.problems("unjudged_start") == worked.problems("unfinished_start") == []


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"oom_type": 1}, PAID),
        ({"oom_type": 31}, PAID),
        ({"flags": ["sre"]}, PAID),
        ({"oom_type": 50}, LATE),
        ({"flags": ["startup", "cam"]}, LATE),
    ],
)
def test_only_an_economic_start_is_tested(change, expected):
    assert Worked(changed(starting(), "basepoint", change, start=at(14)))["bpcg_rt"] == expected


def test_a_start_within_an_sre_is_prorated_instead():
    """It runs for half of the one hour, and for a quarter of the two."""
    assert Worked([*starting(), sre(14, 15)])["bpcg_rt"] == "2000.00"
    assert Worked([*starting("13:00", 5400, hours=2, starts_at="14:00"), sre(13, 15)])["bpcg_rt"] == "1000.00"


def test_it_needs_start_minutes_and_the_flag_still_forces_it():
    assert Worked(starting(start_minutes=None))["bpcg_rt"] == PAID
    assert Worked(changed(starting(delay_s=0), "basepoint", {"flags": ["late_start"]}))["bpcg_rt"] == LATE


def test_the_times_are_parameters():
    assert Worked(starting(), parameters="late_start_minutes = 30")["bpcg_rt"] == PAID
    assert Worked(starting(start_minutes=11), parameters="late_slow_start_minutes = 25")["bpcg_rt"] == LATE


def test_a_start_that_was_scheduled_day_ahead_is_not_tested():
    worked = Worked([*starting(), schedule(starts=2)])
    assert [step.amount for step in worked.steps if "NSUI_RT" in step.values] == [-3000]


@pytest.mark.parametrize(("minimum", "mw", "expected"), [(0, 0, PAID), (0, 50, LATE), (50, 0, LATE)])
def test_a_unit_that_may_run_at_nothing_is_not_late_for_following_a_base_point_of_nothing(minimum, mw, expected):
    events = changed(changed(starting(delay_s=3600), "bid", {"min_gen_mw": minimum}), "basepoint", {"mw": mw})
    starts = [step.amount for step in Worked(events).steps if "NSUI_RT" in step.values]
    assert starts == [3000 if expected == PAID else 0]


def test_a_hole_in_the_scans_is_a_doubt_and_not_lateness():
    assert Worked(without(starting(), "basepoint", start=at(14, 10)))["bpcg_rt"] == LATE
    worked = Worked(without(starting(), "scan_series", start=at(14, 10)))
    assert (worked["bpcg_rt"], worked.quality("bpcg_rt")) == (PAID, "incomplete")
    assert worked.problems("unjudged_start") == ["14:00-14:20"]
    assert Worked(without(starting(delay_s=900), "scan_series", start=at(14, 5))).problems("unjudged_start") == []


@pytest.mark.parametrize(("delay_s", "expected", "doubts"), [(1260, PAID, ["14:00-14:20"]), (1320, LATE, [])])
def test_a_silence_over_the_deadline_is_late_only_if_the_next_scan_is_idle_too(delay_s, expected, doubts):
    silence = [
        {"type": "scan", "resource": UNIT, "at": at(14, 19, s), "rev": 1, "void": True} for s in range(0, 120, 6)
    ]
    worked = Worked([*starting(delay_s=delay_s), *silence])
    assert (worked["bpcg_rt"], worked.problems("unjudged_start")) == (expected, doubts)


def test_output_that_only_the_meter_saw_is_a_doubt():
    worked = Worked([*starting(delay_s=3600), fact("meter", mwh=50)])
    assert (worked["bpcg_rt"], worked.problems("unjudged_start")) == (PAID, ["14:00-14:20"])


def test_the_day_waits_for_the_next_only_while_the_test_is_open():
    waiting = Worked(starting("23:50", hours=1))
    assert (waiting["bpcg_rt"], waiting.problems("unfinished_start")) == (PAID, ["23:00-00:00"])
    assert "unfinished_start" in {problem.kind for problem in waiting.statement.blockers}
    assert Worked(starting("23:50", 300, hours=1)).problems("unfinished_start") == []
    assert Worked(without(starting("23:50"), "scan_series", start=at(24))).problems("unfinished_start")
    assert Worked(without(starting("23:50"), "scan_series", start=at(24)), day=1).problems("unjudged_start") == []


def view(events):
    return book_day(book_of(events), date(2024, 7, 15), Rulebook())


def test_explain_says_why_the_start_is_not_paid():
    summary = explain(view(starting()), UNIT, "bpcg_rt", None).summary
    assert "counts as $0, since it produced nothing within 20 minutes of its start at 14:00" in summary


@pytest.mark.parametrize("start", ["14:50", "23:50"])
def test_a_diff_finds_the_next_hours_scans_behind_it(start):
    late = starting(start)
    corrected = [each | {"rev": 1} for each in starting(start, 900) if each["type"] == "scan_series"]
    found = diff_document(diff(view(late), view([*late, *corrected])))
    (line,) = [line for line in found["lines"] if line["charge"] == "bpcg_rt"]
    shares = [(found["corrections"][each["correction"]]["kind"], each["amount"]) for each in line["shares"]]
    assert (line["change"], shares) == (PAID, [("scans", PAID)])
