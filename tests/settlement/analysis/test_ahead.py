"""Uplift ahead. The unit bids $40 to 50 MW, $20 to 100, $30 to 150 and $50 to 200, and ramps at 2 MW a minute."""

import random

import pytest

from settlement.clock import stamp
from tariff.exact import money
from tests.support.advised import advised, advised_mw, advised_price, outlook, up_to_now
from tests.support.market import PTID, UNIT, amount, at, bid, prices, run, schedule, settle
from tests.support.paths import ROOT
from tests.support.worked import without

HELD = [advised_mw(100), advised_price(60)]


def expected(events, now=None, party=UNIT):
    return outlook(events, now).expected[party]


def amounts(found):
    return tuple(None if cents is None else money(cents) for cents in found.amounts.values())


def lacks(found):
    return [f"{each.message} {stamp(each.start)[11:16]}-{stamp(each.end)[11:16]}" for each in found.lacks]


def reasons(found):
    return [(each.kind, each.cause, each.forfeited_cents) for each in found.reasons if each.cause != "gaps"]


def posted(price, start=0, end=60, hour=14):
    return {
        "type": "lbmp",
        "market": "rt",
        "ptid": PTID,
        "start": at(hour, start),
        "end": at(hour, end),
        "price": price,
    }


def test_a_unit_that_stays_held_down_gets_the_hours_damap():
    found = expected(up_to_now() + HELD)
    assert amounts(found) == ("1500.00", "0.00")  # 50 x (60 - 30)
    assert (found.covered_s, found.lacks, len(found.intervals), found.charges) == (3600, [], 12, {"damap": 150_000})


def test_it_ramps_from_where_it_is_as_the_page_works_it():
    """It takes 25 minutes to come down 50 MW, so it is short by 5, 15, 25, 35 and 45 MW, and then by 50."""
    found = expected(up_to_now(now_mw=150) + HELD)
    assert [each.basepoint_mw for each in found.intervals[:6]] == [140, 130, 120, 110, 100, 100]
    assert [each.output_mw for each in found.intervals[:6]] == [145, 135, 125, 115, 105, 100]
    assert amounts(found) == ("1187.50", "0.00")  # (125 + 7 x 50) x 30 / 12
    assert "$1,187.50" in (ROOT / "docs" / "uplift-ahead.md").read_text()


def test_the_hourly_floor_takes_in_the_real_part_of_the_running_hour():
    """By 14:30 it has lost 50 x 10 / 2 = 250 at an LBMP of $20, so that hour pays 750 - 250. The next pays 750."""
    so_far = [*up_to_now(), posted(20, 0, 30), *run(14, minutes=range(0, 30, 5))]
    found = expected([*so_far, advised_mw(100, 30, 90, 25), advised_price(60, 30, 90, 25)], at(14, 30))
    assert amounts(found) == ("1250.00", "0.00")
    assert reasons(found) == [("damap", "floor", 0)]


def test_damap_that_is_already_provisional_can_be_expected_to_fall():
    so_far = [*up_to_now(), posted(60, 0, 30), *run(14, minutes=range(0, 30, 5))]
    found = expected([*so_far, advised_mw(100, 30, 90, 25), advised_price(20, 30, 90, 25)], at(14, 30))
    assert amounts(found)[0] == "-250.00"  # 750 becomes 500, and the next hour's loss is floored


def test_the_running_interval_is_left_to_the_provisional_figures():
    running = run(14, minutes=[0])
    running[1] |= {"mw": [100] * 20, "rtd_mw": [100] * 20}
    advice = [advised_mw(100, 5, 65, 0), advised_price(60, 5, 65, 0)]
    found = expected([*up_to_now(), posted(60, 0, 5), *running, *advice], at(14, 2))
    assert (stamp(found.intervals[0].start), stamp(found.intervals[-1].end)) == (at(14, 5), at(15, 5))
    assert (amounts(found)[0], found.covered_s) == ("1500.00", 3600)


def test_only_the_first_five_minutes_of_an_advised_start_are_its_start_up_period():
    """From 14:35 to 15:00 it loses 50 x (40 - 10) an hour, which is 625.00, and its start costs 3,000."""
    off = without(up_to_now(0, 0), "schedule")
    advice = [advised_mw(0, 0, 30), advised_mw(50, 30, 60, starts=1, flags=["startup"]), advised_price(10)]
    assert amounts(expected(off + advice))[1] == "3625.00"


def unscheduled(earlier_lbmp):
    """At 50 MW with no schedule, an hour costs it 50 x (40 - LBMP)."""
    events = without(without(up_to_now(50, 0), "schedule"), "lbmp", market="rt")
    return [*events, posted(earlier_lbmp, hour=13), advised_mw(50), advised_price(10)]


@pytest.mark.parametrize(("earlier_lbmp", "bpcg"), [(30, "1500.00"), (60, "500.00"), (90, "0.00")])
def test_the_days_profit_so_far_comes_off_bpcg(earlier_lbmp, bpcg):
    found = expected(unscheduled(earlier_lbmp))
    assert amounts(found) == ("0.00", bpcg)
    assert reasons(found) == ([] if earlier_lbmp == 30 else [("bpcg", "floor", 0)])
    assert [each.kind for each in found.reasons if each.cause == "gaps"] == ["bpcg"]  # its day begins at 13:00


def test_midnight_starts_a_new_floor():
    """Its profit of 2,500 + 1,250 swallows the shortfall before midnight, but not the 750 after it."""
    events = without(without(up_to_now(50, 0, hour=23), "schedule"), "lbmp", market="rt")
    events += [posted(90, hour=22), posted(90, 0, 30, 23), *run(23, 50, minutes=range(0, 30, 5))]
    found = expected([*events, advised_mw(50, 30, 90, 25, 23), advised_price(10, 30, 90, 25, 23)], at(23, 30))
    assert amounts(found) == ("0.00", "750.00")


@pytest.mark.parametrize(("day", "hour"), [("2024-11-03", 1), ("2024-03-10", 2)])
def test_the_hour_is_sixty_minutes_when_the_clocks_change(day, hour):
    so_far = [*up_to_now(hour=hour, day=day), *run(hour, day=day, minutes=range(0, 30, 5))]
    so_far += [posted(60) | {"start": at(hour, day=day), "end": at(hour, 30, day=day)}]
    advice = [advised_mw(100, 30, 90, 25, hour, day), advised_price(60, 30, 90, 25, hour, day)]
    found = expected(so_far + advice, at(hour, 30, day=day))
    assert (amounts(found)[0], found.covered_s) == ("1500.00", 3600)
    assert stamp(found.intervals[0].start)[-6:] != stamp(found.intervals[-1].start)[-6:]


def test_a_start_counts_once_though_runs_put_it_at_different_times():
    """From 14:30 it runs at 50 MW, and at a mean of 25 in its first five minutes: (25 + 5 x 50) x 30 / 12 = 687.50."""
    off = without(up_to_now(0, 0), "schedule")
    rtc = [advised_mw(0, 0, 45, -15), advised_mw(50, 45, 60, -15, starts=1), advised_price(10)]
    rtd = [advised_mw(0, 0, 30), advised_mw(50, 30, 45, starts=1)]
    found = expected(off + rtc + rtd)
    assert [each.starts for each in found.intervals] == [0] * 6 + [1] + [0] * 5
    assert (amounts(found)[1], reasons(found)) == ("3687.50", [("bpcg", "start_up", 0)])
    silent = [advised_mw(50, 45, 60, 0)]  # a later run that does not repeat it
    assert sum(each.starts for each in expected(off + rtc + silent).intervals) == 1
    put_off = [advised_mw(50, 0, 15, -15, starts=1), advised_mw(50, 15, 60, -15), advised_mw(0, 0, 30)]
    assert [each.starts for each in expected(off + put_off).intervals] == [0] * 6 + [1] + [0] * 5


def test_a_bar_says_why_the_figure_is_zero():
    raised = bid(16, "rt", steps=[[100, 20], [150, 34], [200, 50]])
    found = expected([*up_to_now(), *HELD, bid(16), schedule(16, energy_mw=150), raised])
    assert (amounts(found)[0], reasons(found)) == ("0.00", [("damap", "bar", 150_000)])
    assert "the real-time bid for 16:00 EDT exceeds the day-ahead bid (MST 25.2.2.4)" in found.reasons[0].message
    wind = expected(up_to_now(traits=["wind"]) + HELD)
    assert (amounts(wind)[0], wind.reasons[0].message) == (
        "0.00",
        "there is no DAMAP, since wind resources are not eligible",
    )


def test_committing_itself_in_the_coming_hour_costs_the_days_bpcg():
    found = expected([*unscheduled(30), bid(14, "rt", mode="self_fixed")])
    assert (amounts(found)[1], reasons(found)) == ("-500.00", [("bpcg", "bar", 200_000)])


def test_an_interval_that_is_not_eligible_has_the_rules_remark():
    found = outlook(up_to_now(offer={"mode": "self_fixed"}) + HELD, remarks_of=UNIT)
    assert amounts(found)[0] == "0.00"
    assert "DAMAP: does not count: its real-time bid was not flexible" in found.intervals[0].remarks[0]


def test_what_is_binding_wins_and_otherwise_the_latest_run():
    binding = [{"type": "basepoint", "resource": UNIT, "start": at(14), "end": at(14, 5), "mw": 100}, posted(90, 0, 5)]
    advice = [advised_mw(90, 0, 5), advised_mw(100, 5, 60), advised_price(60), advised_price(42, 30, 60, 0)]
    found = expected([*up_to_now(), *binding, *advice, advised_price(999, 0, 60, -10)])
    assert amounts(found)[0] == "1175.00"  # 50 x (60 + 5 x 30 + 6 x 12) / 12
    assert [(each.basepoint_issued, each.lbmp_issued) for each in found.intervals[:1]] == [(None, None)]
    assert stamp(found.intervals[-1].lbmp_issued) == at(14)


def test_a_revision_or_a_withdrawal_stands_and_a_conflict_is_told():
    later, events = advised_price(90, 0, 60, 0), up_to_now() + HELD
    assert amounts(expected([*events, later | {"rev": 1, "price": 70}, later]))[0] == "2000.00"
    void = {key: later[key] for key in ("type", "ptid", "issued", "start")} | {"rev": 1, "void": True}
    assert amounts(expected([*events, void, later]))[0] == "1500.00"
    assert [each.kind for each in expected([*events, later, later | {"price": 70}]).lacks] == ["conflict"]


def test_what_is_missing_is_never_a_zero():
    no_price = expected([*up_to_now(), advised_mw(100)])
    assert (amounts(no_price), no_price.covered_s) == ((None, None), 0)
    assert lacks(no_price) == ["no advisory or real-time LBMP for PTID 61752 14:00-15:00"]
    no_basepoint = expected([*up_to_now(), advised_price(60)])
    assert (amounts(no_basepoint), lacks(no_basepoint)) == ((None, None), ["no advisory base point 14:00-15:00"])
    no_bid = expected(without(up_to_now(), "bid", hour=at(14)) + HELD)
    assert amounts(no_bid)[0] is None and "no real-time bid 14:00-15:00" in lacks(no_bid)
    part = expected([*up_to_now(), advised_mw(100, 0, 45), advised_price(60, 0, 20)])
    assert (amounts(part)[0], part.covered_s) == ("500.00", 1200)
    assert lacks(part) == [
        "no advisory base point 14:45-15:00",
        "no advisory or real-time LBMP for PTID 61752 14:20-14:45",
    ]


def test_each_ancillary_price_is_looked_for_by_itself():
    """It loses 10 MW of regulation, bid at $5, and 20 MW of spinning reserve, bid at $2."""
    award = schedule(14, energy_mw=100, regulation_mw=10, reserves_mw={"spin10": 20}, rev=1)
    events = [*up_to_now(), award, *HELD, advised("ancillary_price", zone="WEST", regulation=15, spin10=None)]
    assert lacks(expected(events)) == ["no advisory or real-time spin10 price for WEST 14:00-15:00"]
    spin = prices(14)[3] | {"regulation": None, "spin10": 7}
    assert amounts(expected([*events, spin]))[0] == "200.00"  # 10 x (15 - 5) + 20 x (7 - 2)


@pytest.mark.parametrize(("issued", "counts"), [(-90, True), (-91, False), (60, False)])
def test_old_advice_lapses_and_a_run_cannot_advise_on_its_past(issued, counts):
    found = expected([*up_to_now(), advised_mw(100, 0, 60, issued), advised_price(60)])
    assert amounts(found)[0] == ("1500.00" if counts else None)


def test_advice_that_cannot_be_used_harms_nobody_else():
    strays = [advised_mw(100, name="NOBODY"), advised("import", transaction="NO_SCHEDULE", mw=5)]
    found = outlook([*up_to_now(), *up_to_now(name="WILD"), *HELD, *strays, advised_mw(9_999_999_999, name="WILD")])
    assert (found.unknown, amounts(found.expected[UNIT])[0]) == ({"NOBODY", "NO_SCHEDULE"}, "1500.00")
    assert {each.kind for each in found.expected["WILD"].lacks} == {"impossible_dispatch", "missing_advice"}


def test_an_import_gets_its_real_time_bpcg():
    award = {"type": "import_schedule", "transaction": "T", "hour": at(14), "ptid": PTID, "supplier": "S", "da_mw": 10}
    events = [advised("import", transaction="T", mw=40), advised_price(25)]
    found = expected([*events, award | {"rt_bid": 35}], party="T")
    assert (found.charges, found.covered_s, found.who.supplier) == ({"bpcg_rt_import": 30_000}, 3600, "S")  # 30 x 10
    assert amounts(expected([*events, award], party="T"))[1] is None


@pytest.mark.parametrize("seed", range(8))
def test_the_statement_moves_by_what_was_expected_if_the_advice_comes_true(seed):
    chance = random.Random(seed)
    now, mw = chance.randrange(0, 60, 5), chance.choice([60, 110, 160])
    so_far = up_to_now(mw, chance.choice([0, 100, 150]), ramp_mw_per_min=50)
    so_far += [
        each for m in range(0, now, 5) for each in (*run(14, mw, minutes=[m]), posted(chance.randint(5, 60), m, m + 5))
    ]
    advice, real = [], []
    for minute in range(now, now + 60, 5):
        before, mw, price = mw, chance.randrange(50, 200, 10), chance.randint(-10, 70)
        advice += [advised_mw(mw, minute, minute + 5, now), advised_price(price, minute, minute + 5, now)]
        order, scans = run(14, mw, minutes=[minute])
        ramp = [before + (mw - before) * (2 * n + 1) / 100 for n in range(50)]
        real += [order, scans | {"mw": ramp, "rtd_mw": ramp}, posted(price, minute, minute + 5)]
    found, provisional, then = expected(so_far + advice, at(14, now)), settle(so_far + advice), settle(so_far + real)
    assert provisional == settle(so_far)
    for charge in ("damap", "bpcg_rt"):
        moved = round(100 * (float(amount(then, charge)) - float(amount(provisional, charge))))
        assert found.charges.get(charge, 0) == moved


def test_a_conflict_between_advisory_ancillary_prices_is_told():
    award = schedule(14, energy_mw=100, regulation_mw=10, rev=1)
    rivals = [advised("ancillary_price", 0, 30, zone="WEST", regulation=price) for price in (15, 95)]
    found = expected([*up_to_now(), award, *HELD, *rivals, advised("ancillary_price", 30, zone="WEST", regulation=15)])
    assert [(each.kind, stamp(each.start), stamp(each.end)) for each in found.lacks] == [
        ("conflict", at(14), at(14, 30))
    ]


def test_a_scheduled_import_with_no_advice_is_listed_as_not_covered():
    award = {"type": "import_schedule", "transaction": "T", "hour": at(14), "ptid": PTID, "supplier": "S"}
    found = expected([award | {"da_mw": 10}, advised_price(25)], party="T")
    assert (amounts(found), lacks(found)) == ((None, None), ["no advisory schedule 14:00-15:00"])
    assert not outlook([award, advised_price(25)]).expected


def test_advice_that_cannot_be_settled_is_not_called_missing():
    award = {"type": "import_schedule", "transaction": "T", "hour": at(14), "ptid": PTID, "supplier": "S", "rt_bid": 35}
    advice = [advised("import", 30, 90, transaction="T", mw=40), advised_price(25, 30, 90)]
    found = expected([award, *advice], at(14, 30), party="T")
    assert ([each.kind for each in found.lacks], found.covered_s) == (["missing_schedule"], 1800)


def test_an_hour_that_advice_spoils_is_not_taken_to_lose_its_damap():
    so_far = [*up_to_now(), *prices(14), *run(14, minutes=range(0, 30, 5))]
    absurd = advised_mw(100, 30, 60, 25, reserves_mw={"spin10": 9e9})
    advice = [absurd, advised_mw(100, 60, 90, 25), advised_price(60, 60, 90, 25)]
    spin = prices(14)[3] | {"spin10": 9e9, "rev": 1}
    found = expected([*so_far, spin, *advice], at(14, 30))
    assert (amounts(found), found.covered_s, [each.kind for each in found.lacks]) == ((None, None), 0, ["fault"])
