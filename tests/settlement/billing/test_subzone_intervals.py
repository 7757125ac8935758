"""Sub-zonal load by RTD interval (Manual 3.2.2.1)."""

from settlement.statements.in_memory import under_revision
from tests.support.billed import day_view
from tests.support.market import UNIT, at, resource, run
from tests.support.worked import fact, without

LOSSES = {"type": "subzone_losses", "subzone": "WEST-1", "hour": at(), "mwh": 10}


def halves(first, second, name=UNIT):
    return [*run(mw=first, name=name, minutes=range(0, 30, 5)), *run(mw=second, name=name, minutes=range(30, 60, 5))]


def subzone():
    """By telemetry, 80 + 30 - 10 and then 120 + 50 - 10: 130 MWh. By the meters, 110 + 43 - 10 = 143."""
    meters = [fact("meter", mwh=110), fact("meter", resource="IN", mwh=43)]
    return [resource(), resource("IN", kind="tie"), *halves(80, 120), *halves(30, 50, "IN"), *meters, LOSSES]


def loads(events):
    found = day_view(events).statement().determinants.get("subzonal_load_mw", {})
    return {place.removeprefix("WEST-1 ")[11:19]: mw for place, mw in found.items()}


def test_each_interval_is_scaled_by_the_subzones_ratio_and_not_by_each_meters():
    assert loads(subzone()) == {f"14:{minute:02d}:00": "110" if minute < 30 else "176" for minute in range(0, 60, 5)}
    assert set(loads(without(subzone(), "meter")).values()) == {"100", "160"}


def test_a_tie_takes_from_one_subzone_what_it_gives_to_another():
    out = [resource("OUT", kind="tie", subzone="NYC-1", from_subzone="WEST-1"), *halves(0, 60, "OUT")]
    assert set(loads([*without(subzone(), "meter"), *out]).values()) == {"100"}


def test_losses_by_interval_and_intervals_of_unequal_length():
    """Losses of 30 MW for two minutes and then none: (80 x 2 + 110 x 28 + 170 x 30) / 60 = 139 MWh."""
    head = {"type": "subzone_interval", "subzone": "WEST-1"}
    first = head | {"start": at(), "end": at(14, 2), "losses_mw": 30}
    rest = head | {"start": at(14, 2), "end": at(15), "losses_mw": 0}
    found = loads([*subzone(), LOSSES | {"mwh": 83.5, "rev": 1}, first, rest])  # 69.5 MWh, or half
    assert (len(found), found["14:00:00"], found["14:02:00"], found["14:30:00"]) == (13, "40", "55", "85")
    assert loads([*subzone(), first]) == {}


def test_a_meter_without_intervals_is_flat_but_a_gap_in_telemetry_gives_no_figure():
    found = loads(
        [resource(), resource("IN", kind="tie"), *halves(80, 120), fact("meter", resource="IN", mwh=40), LOSSES]
    )
    assert (found["14:00:00"], found["14:30:00"]) == ("110", "150")
    gap = day_view(without(subzone(), "scan_series", resource="IN", start=at(14, 10))).statement()
    assert {name: [*found.values()] for name, found in gap.determinants.items()} == {"subzonal_load_mwh": ["143"]}


def test_where_telemetry_nets_to_nothing_the_difference_is_added():
    found = loads([resource(), *halves(0, 20), fact("meter", mwh=13), LOSSES])
    assert (found["14:00:00"], found["14:30:00"]) == ("-7", "13")


def test_revision_2_has_only_the_hour_and_is_not_restated_for_that():
    today = day_view(subzone())
    before = under_revision(today, 2).statement()
    assert list(before.determinants) == ["subzonal_load_mwh"]
    assert today.statement().says_the_same_as(before)
    reshaped = day_view([*subzone(), *(each | {"rev": 1} for each in halves(120, 80))]).statement()
    assert reshaped.determinants["subzonal_load_mwh"] == before.determinants["subzonal_load_mwh"]
    assert not reshaped.says_the_same_as(today.statement())
