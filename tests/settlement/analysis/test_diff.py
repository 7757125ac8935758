"""A diff names the lines that moved, and ties each to the changes that it reads."""

from datetime import date

from settlement.analysis.diff import diff, diff_document
from settlement.statements.in_memory import book_day
from tariff.parameters import Rulebook
from tests.support.market import UNIT, at, bid, book_of, held_down, prices, run, schedule, whole_day

DAY = date(2024, 7, 15)


def load(customer, mwh, **fields):
    place = {"hour": at(14), "subzone": "WEST-1", "kind": "load"}
    return {"type": "withdrawal", "customer": customer, "mwh": mwh} | place | fields


def compared(events, corrections, parties=None, edition=None):
    before = book_day(book_of(events), DAY, Rulebook())
    after = book_day(book_of([*events, *corrections]), DAY, Rulebook(edition=edition))
    return diff_document(diff(before, after, parties))


def reasons(found):
    """For each line, its change in dollars and the kinds of change behind it."""

    def kind(change):
        return (change["after"] or change["before"])["type"] if change["kind"] == "fact" else change["kind"]

    return {
        (line["party"], line["charge"], line["hour"] and line["hour"][11:13]): (
            line["change"],
            sorted(kind(found["changes"][n]) for n in line["changes"]),
        )
        for line in found["lines"]
    }


def test_a_price_moves_the_lines_that_read_it_and_the_pool_moves_the_shares():
    events = [*whole_day(), load("A", 30), load("B", 10)]
    found = compared(events, [prices(14, rt=70)[1] | {"rev": 1}, prices(3, da=36)[0] | {"rev": 1}])
    assert reasons(found) == {
        (UNIT, "balancing_energy", "14"): ("-500.00", ["lbmp"]),  # 50 MW bought back, $10 dearer
        (UNIT, "damap", "14"): ("500.00", ["lbmp"]),
        ("A", "damap_charge", "14"): ("-375.00", ["pool"]),
        ("B", "damap_charge", "14"): ("-125.00", ["pool"]),
        (UNIT, "da_energy", "03"): ("100.00", ["lbmp"]),
    }
    assert [line["change"] for line in found["lines"]] == ["-500.00", "500.00", "-375.00", "-125.00", "100.00"]
    (price,) = (found["changes"][n] for n in found["lines"][0]["changes"])
    assert (price["before"]["price"], price["after"]["price"], price["after"]["rev"]) == (60, 70, 1)


def test_a_neighbouring_hours_bid_is_found():
    events = [*held_down(), bid(16), schedule(16, energy_mw=150)]
    found = compared(events, [bid(16, "rt", steps=[[150, 31]])])
    assert reasons(found) == {(UNIT, "damap", "14"): ("-1500.00", ["bid"])}


def test_changed_and_withdrawn_scans_are_counted():
    lower = [event | {"rev": 1} for event in run(14, output=98, minutes=[0]) if event["type"] == "scan_series"]
    withdrawn = {"type": "scan", "resource": UNIT, "at": at(14, 30), "mw": 0, "rtd_mw": 0, "rev": 1, "void": True}
    found = compared(held_down(), [*lower, withdrawn])
    assert found["changes"] == [{"kind": "scans", "resource": UNIT, "hour": at(14), "scans": 51}]
    assert reasons(found)[UNIT, "balancing_energy", "14"] == ("-10.00", ["scans"])  # 2 MW for 5 minutes at $60


def test_a_penalty_limit_carried_from_the_hour_before_is_named():
    events = [*held_down(output=80), *run(13, mw=10)]
    found = compared(events, [event | {"rev": 1} for event in run(13, mw=100)])
    assert reasons(found)[UNIT, "undergeneration", "14"][1] == ["carry"]


def test_a_participant_sees_no_other_partys_lines_or_facts():
    events, correction = [*held_down(), load("A", 30), load("B", 10)], [load("B", 30, rev=1)]
    assert reasons(compared(events, correction))["A", "damap_charge", "14"] == ("375.00", ["withdrawal"])
    own = compared(events, correction, {"A"})
    assert (reasons(own), own["changes"]) == ({("A", "damap_charge", "14"): ("375.00", [])}, [])


def test_editions_differ_by_a_parameter_and_no_fact():
    events = [*held_down(), bid(16), schedule(16, energy_mw=150), bid(16, "rt", steps=[[150, 31]])]
    found = compared(events, [], edition="2010")
    assert reasons(found) == {(UNIT, "damap", "14"): ("1500.00", [])}
    assert found["parameters"] == [{"name": "edition", "before": "restated", "after": "2010"}]
