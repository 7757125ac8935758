"""A reading that cannot be true is never a figure, and a figure on few scans is never complete."""

import pytest

from tests.support.market import at, bid, held_down, resource
from tests.support.worked import Worked, changed, fact, interval, scans, unit_hour, without


def scan(minute, second, mw, rtd=100, hour=14):
    return {"type": "scan", "resource": "UNIT_1", "at": at(hour, minute, second), "mw": mw, "rtd_mw": rtd, "rev": 1}


def messages(worked, kind):
    return [problem.message for problem in worked.statement.problems if problem.kind == kind]


def blockers(worked):
    return {problem.kind for problem in worked.statement.blockers} - {"gap", "unfinished"}


@pytest.mark.parametrize(
    ("mw", "rtd", "shown"), [(-9999, 100, "-9999"), (410.001, 100, "410.001"), (100, 9999, "9999")]
)
def test_an_impossible_scan_is_lost_with_a_warning(mw, rtd, shown):
    worked = Worked([*held_down(), scan(10, 6, mw, rtd)])
    assert (worked["damap"], worked["balancing_energy"], worked.rows[2].scans) == ("1500.00", "-3000.00", 49)
    assert messages(worked, "impossible_scan") == [
        f"a scan of {shown} MW is beyond the limit of 410 MW, and counts as lost"
    ]
    assert not blockers(worked)


def test_a_scan_at_the_limit_counts_and_the_limit_is_a_parameter():
    events = [*held_down(), scan(10, 6, 410)]
    assert (Worked(events).rows[2].output_mw, messages(Worked(events), "impossible_scan")) == (106.2, [])
    assert Worked(events, parameters="impossible_uol_multiple = 1.5").rows[2].output_mw == 100


def test_an_interval_of_impossible_scans_is_not_settled():
    worked = Worked([*held_down(), scans(at(14, 10), [-9999] * 50, 100) | {"rev": 1}])
    assert (worked["damap"], worked.quality("damap"), blockers(worked)) == ("1375.00", "incomplete", {"no_scans"})


def test_an_interval_that_reaches_into_the_next_hour_loses_its_impossible_scans_too():
    events = without(held_down(), "basepoint", start=at(14, 55))
    events += [interval(at(14, 55), at(15, 1)), scans(at(15), [100] * 9 + [-9999], 100)]
    assert (Worked(events).rows[-1].scans, Worked(events).rows[-1].output_mw) == (59, 100)


@pytest.mark.parametrize("mwh", [120_000, -411])
def test_an_impossible_meter_reading_is_set_aside_and_blocks_the_close(mwh):
    events = [*held_down(), fact("meter", mwh=mwh)]
    worked = Worked(events)
    assert (worked["balancing_energy"], worked.quality("balancing_energy")) == ("-3000.00", "estimated")
    assert f"{mwh} MWh is beyond the limit of 410 MWh" in messages(worked, "impossible_meter")[0]
    assert blockers(worked) == {"impossible_meter"}
    mended = Worked([*events, fact("meter", mwh=100, rev=1)])
    assert (mended.quality("balancing_energy"), blockers(mended)) == ("complete", set())


@pytest.mark.parametrize(
    ("received", "parameters", "quality"),
    [(25, "", "complete"), (24, "", "estimated"), (24, "sparse_scan_share = 0.25", "complete")],
)
def test_with_under_half_its_scans_an_interval_is_estimated_even_once_metered(received, parameters, quality):
    few = {"mw": [100] * received + [None] * (50 - received)}
    events = unit_hour(award={"reserves_mw": {"spin10": 10}})
    worked = Worked([*changed(events, "scan_series", few, start=at(14, 10)), fact("meter", mwh=100)], None, parameters)
    assert worked["balancing_energy"] == "-3000.00"
    assert {worked.quality(charge) for charge in ("balancing_energy", "balancing_reserves", "damap")} == {quality}
    assert worked.problems("sparse_scans") == (["14:10-14:15"] if quality == "estimated" else [])
    assert (worked.quality("da_energy"), blockers(worked)) == ("complete", set())


@pytest.mark.parametrize(("seconds", "sparse"), [(29, False), (30, True)])
def test_a_short_interval_is_not_sparse(seconds, sparse):
    events = [resource(), interval(at(14), at(14, 0, seconds)), scans(at(14), [100], 100)]
    assert bool(Worked(events).problems("sparse_scans")) == sparse


def test_an_idle_hour_takes_the_meters_difference_and_not_its_ratio():
    """Noise of 0.3 and -0.2 MW nets to 0.05 MWh. A reading of -1 takes 1.05 MW off each; a ratio would be -20."""
    events = unit_hour(da=0, mw=0, output=0.3, minutes=range(0, 30, 5))
    events += unit_hour(da=0, mw=0, output=-0.2, minutes=range(30, 60, 5))
    rows = Worked([*events, fact("meter", mwh=-1)]).rows
    assert (rows[0].actual_mw, rows[-1].actual_mw) == (-0.75, -1.25)


@pytest.mark.parametrize(
    ("unit", "offer", "warned"),
    [
        ({}, {"min_gen_mw": 0, "steps": [[-20, 10], [20, 40]]}, True),
        ({}, {"min_gen_mw": -20}, True),
        ({"traits": ["pumped_storage"]}, {"min_gen_mw": 0, "steps": [[-20, 10], [20, 40]]}, False),
        ({}, {"min_gen_mw": 0, "steps": [[0, 10], [20, 40]]}, False),
    ],
)
def test_a_generator_that_bids_below_zero_is_warned_of_later_rules(unit, offer, warned):
    worked = Worked([resource(**unit), bid(**offer)])
    assert ["battery" in text for text in messages(worked, "later_rules")] == [True] * warned
    assert not blockers(worked)


@pytest.mark.parametrize(
    "events", [unit_hour(da=100_000), changed(held_down(), "basepoint", {"mw": -9999}, start=at(14))]
)
def test_an_impossible_schedule_or_base_point_leaves_nothing_complete(events):
    worked = Worked([*events, fact("meter", mwh=100)])
    assert ({line.quality.label for line in worked.lines}, blockers(worked)) == (
        {"incomplete"},
        {"impossible_dispatch"},
    )


def test_a_conflict_between_standing_facts_blocks_only_the_days_that_can_read_them():
    failure = {"type": "voltage_failure", "resource": "UNIT_1", "at": at(9, day="2020-01-01")}
    rivals = [failure | {"kind": "regulator"}, failure | {"kind": "contingency"}]
    assert not blockers(Worked([*held_down(), *rivals], day=1))
    supplier = resource(voltage_support={"mvar": 30, "rate": 2976}, rev=1)
    assert blockers(Worked([*held_down(), supplier, *rivals], day=1)) == {"conflict"}
