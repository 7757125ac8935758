"""The sentences that open an explanation, its folds and its other readings. The figures are worked by hand."""

from datetime import date, datetime
from fractions import Fraction

import pytest

from settlement.analysis.explain import explain, explanation_document
from settlement.analysis.explaining.answer import WORDS
from settlement.analysis.symbols import why_nothing
from settlement.model.charges import CHARGES
from settlement.model.topics import Topic
from settlement.statements.in_memory import book_day
from tariff.parameters import Rulebook
from tests.support.billed import withdrawals
from tests.support.market import PTID, UNIT, at, bid, book_of, held_down, prices, run, schedule, whole_day
from tests.support.worked import changed, fact, pickup, unit_hour, without

DAY = date(2024, 7, 15)
RAISED = [[100, 20], [150, 34], [200, 50]]


def explained(events, charge="damap", hour=14, party=UNIT, parameters="", edition=None):
    view = book_day(book_of(events), DAY, Rulebook(parameters, edition))
    start = hour and int(datetime.fromisoformat(at(hour)).timestamp())
    return explanation_document(explain(view, party, charge, start))


def answer(*args, **options):
    return explained(*args, **options)["summary"]


def metered(events, mwh=100, hour=14):
    return [*events, fact("meter", hour, mwh=mwh)]


def day_with(*hours):
    """A whole metered day, idle but for the hours given as `unit_hour` makes them."""
    events = [event for hour in hours for event in hour]
    busy = {event["hour"] for event in events if event["type"] == "bid"}
    for hour in range(24):
        if at(hour) not in busy:
            events += metered(run(hour, 0), 0, hour)
    return events


def two_halves():
    """Half an hour 50 MW down at $60, and half an hour 10 MW down at $120."""
    price = {"type": "lbmp", "market": "rt", "ptid": PTID}
    return [
        *without(without(without(held_down(), "lbmp", market="rt"), "basepoint"), "scan_series"),
        price | {"start": at(14), "end": at(14, 30), "price": 60},
        price | {"start": at(14, 30), "end": at(15), "price": 120},
        *run(14, 100, minutes=range(0, 30, 5)),
        *run(14, 140, minutes=range(30, 60, 5)),
    ]


def curtailed(rt_bid, name="IMPORT"):
    """Cut from 100 MW to 40 at $80, against a day-ahead bid of $20: 60 x 60 = 3,600."""
    award = {"type": "import_schedule", "hour": at(14), "ptid": PTID, "supplier": "TRADER", "da_mw": 100, "da_bid": 20}
    cut = {"type": "import_interval", "start": at(14), "end": at(15), "rtc_mw": 100, "rtd_mw": 40, "curtailed": True}
    return [award | {"transaction": name, "rt_bid": rt_bid}, cut | {"transaction": name}, *prices(rt=80)]


def test_a_raised_bid_is_answered_in_three_short_sentences():
    assert answer(metered([*held_down(16), bid(16, "rt", steps=RAISED)], hour=16), hour=16) == (
        "No DAMAP for 16:00. The real-time bid was $4 above the day-ahead bid between 100 and 150 MW (MST 25.2.2.4). "
        "That cost $1,500."
    )


def test_a_payment_is_answered_with_its_megawatts_time_price_and_bid():
    assert answer(metered(held_down())) == (
        "UNIT_1 is paid $1,500 in DAMAP for 14:00. It was held 50 MW below its schedule of 150 MW for 1 hour, "
        "while the real-time price was $60 against a bid of $30 (MST 25.3.1)."
    )


def test_a_price_is_averaged_by_energy_so_that_the_figures_multiply_back():
    # 25 MWh at $60 and 5 MWh at $120 average $70, and 30 x (70 - 30) = 1,200.
    assert answer(two_halves()) == (
        "UNIT_1 is paid an estimated $1,200 in DAMAP for 14:00. It was held an average of 30 MW below its schedule of "
        "150 MW for 1 hour, while the real-time price averaged $70 against a bid of $30 (MST 25.3.1)."
    )


@pytest.mark.parametrize(
    ("events", "said"),
    [
        (
            unit_hour(award={"reserves_mw": {"spin10": 20}}),  # 20 x (8 - 2)
            "(MST 25.3.1); that comes to $1,500, and 10-minute spinning reserve below schedule adds $120.",
        ),
        (
            unit_hour(lbmp=10),
            "$10 against a bid of $30 (MST 25.3.1); that comes to an estimated -$1,000, so the hour's sum is floored",
        ),
        (unit_hour(uol_mw=120, flags=["derated"]), "held 20 MW below its derated schedule of 120 MW"),
        (
            unit_hour(output=60),  # the PLU passes 60 MW in the fourth interval, and 9 x 125 is lost
            "$1,125 more was lost because it lagged its base point for 45 minutes, producing 60 MW, at or below its "
            "penalty limit (PLU) of 64.26 to 91.02 MW (MST 25.4).",
        ),
        (unit_hour(output=10), "No DAMAP for 14:00. It lagged its base point for 1 hour, producing 10 MW"),
        ([*unit_hour(output=60), bid(14, "rt", steps=RAISED)], "With lagging, that cost $1,500"),
        ([*unit_hour(lbmp=10), bid(14, "rt", steps=RAISED)], "(MST 25.2.2.4). That cost nothing."),
        (
            unit_hour(offer={"mode": "self_fixed"}),
            "dispatched to 100 MW against its energy schedule of 150 MW for 1 hour, but that does not count, since its "
            "real-time bid was self-committed fixed, not flexible (MST 25.2.1).",
        ),
        (
            unit_hour(raised_min={"mw": 160, "reason": "request"}),
            "Its minimum operating level was raised to 160 MW at its request, above its schedule of 150 MW",
        ),
        (
            [*unit_hour(award={"regulation_mw": 20}), bid(14, "rt", regulation_mw=5)],
            "The real-time regulation offer was 5 MW, below the day-ahead schedule of 20 MW (MST 25.2.2.3).",
        ),
        (
            [*unit_hour(unit={"traits": ["rtc_available"]}), bid(14, "rt", startup_cost=3500)],
            "The real-time start-up bid was $3,500, above the day-ahead start-up bid of $3,000 (MST 25.2.2.5).",
        ),
        (
            without(held_down(), "scan_series", start=at(14, 55)),
            "$1,375 in DAMAP for 14:00, but the figure is incomplete: no scan was received (5 minutes from 14:55).",
        ),
    ],
)
def test_the_cause_that_matters_most_is_named_with_its_figures(events, said):
    assert said in answer(events)


def test_an_unsettled_hour_is_not_said_to_have_kept_to_its_schedule():
    assert answer(without(held_down(), "lbmp", market="rt")) == (
        "No DAMAP for 14:00, but the figure is incomplete: no single real-time LBMP for PTID 61752 (1 hour from 14:00)."
    )


def test_a_day_of_an_hourly_charge_says_what_was_paid_and_what_was_lost():
    hours = [metered(unit_hour(hour), hour=hour) for hour in range(12, 19)]
    assert answer([*day_with(*hours), bid(15, "rt", steps=RAISED)], hour=None) == (
        "UNIT_1 is paid $3,000 in DAMAP for 2024-07-15. It was held 50 MW below its schedule of 150 MW for 2 hours, "
        "while the real-time price was $60 against a bid of $30 (MST 25.3.1). $7,500 more was lost because the "
        "real-time bid for 15:00 was $4 above the day-ahead bid between 100 and 150 MW, which bars two hours either "
        "way (MST 25.2.2.4)."
    )


def test_a_guarantee_names_its_largest_term_and_the_rest():
    started = changed(unit_hour(da=0, lbmp=25), "basepoint", {"starts": 1}, start=at(14))
    assert answer(day_with(metered(started)), "bpcg_rt", None) == (
        "UNIT_1 is paid $3,500 in real-time BPCG for 2024-07-15. It made 1 start beyond its day-ahead schedule, bid at "
        "$3,000 (Att. C 4.2); that comes to $3,000, and running above schedule adds $500."
    )


def test_a_self_commitment_is_named_by_its_mode_and_megawatts():
    own = metered(unit_hour(da=0, lbmp=25, offer={"mode": "self_flexible"}))
    assert answer(day_with(own), "bpcg_rt", None) == (
        "No real-time BPCG for 2024-07-15. Its real-time bid for 14:00 was self-committed flexible, with its minimum "
        "(50 MW) above its day-ahead schedule (0 MW), which bars the whole day (Att. C 4.1). That cost $500."
    )
    directed = metered(unit_hour(18, da=0, lbmp=22, flags=["sre"]), hour=18)
    said = answer(day_with(own, directed), "bpcg_rt", None)
    assert "It ran 100 MW for 1 hour with no day-ahead schedule, which cost $3,000 as bid, against $2,200" in said
    assert "$500 more was lost" in said and "bars all but 1 hour that the ISO directed" in said


def test_every_topic_has_words_and_every_charge_says_why_it_has_no_terms():
    assert set(Topic) - WORDS.keys() == {Topic.UNSETTLED, Topic.FLOOR, Topic.ROUNDING, Topic.LOST_BY_LAGGING}
    for charge in ("da_reserves", "lost_opportunity_cost", "quick_start_reserves"):
        assert answer(held_down(), charge).lower().endswith(f". {why_nothing(charge).lower()}.")
    shares = {charge for charge in CHARGES if why_nothing(charge) == why_nothing("damap_charge")}
    assert all(charge.endswith(("_charge", "_credit", "_station_power", "_resolution")) for charge in shares)


# Awkward mixes


def spike():
    """Held 50 MW down: 55 minutes at $25 lose $229.17, and 5 minutes at $900 earn $3,625."""
    price = {"type": "lbmp", "market": "rt", "ptid": PTID}
    spans = [{"start": at(14), "end": at(14, 55), "price": 25}, {"start": at(14, 55), "end": at(15), "price": 900}]
    return [*without(held_down(), "lbmp", market="rt"), *(price | span for span in spans)]


def flagged_from(minute, events, **change):
    return [e | change if e["type"] == "basepoint" and e["start"] >= at(14, minute) else e for e in events]


def raised(hour):
    return [*unit_hour(hour), bid(hour, "rt", steps=RAISED)]


@pytest.mark.parametrize(
    ("events", "said"),
    [
        (spike(), "the real-time price averaged $97.92 ($900 at its peak) against a bid of $30"),
        ([*raised(13), *unit_hour(), *raised(16)], "; the real-time bid for 16:00 (MST 25.2.2.4) bars it too."),
        (
            [*unit_hour(unit={"traits": ["rtc_available"]}), bid(14, "rt", steps=RAISED, startup_cost=3500)],
            "; the real-time start-up bid for 14:00 (MST 25.2.2.5) bars it too.",
        ),
        (
            unit_hour(da=0, mw=0, award={"reserves_mw": {"nonsync10": 20}}),
            "Its 10-minute non-synchronized reserve was 0 MW against a schedule of 20 MW for 1 hour, but that does not",
        ),
        (
            flagged_from(5, unit_hour(), flags=["forced_outage"]),
            "for 55 minutes, but that does not count, since the resource was on forced outage",
        ),
        (unit_hour(offer={"mode": "iso_fixed"}), "bid was absent, so its ISO-committed fixed day-ahead bid stood as"),
        (unit_hour(mw=150, uol_mw=180, flags=["derated"]), "It was dispatched at or above its energy schedule of 150"),
        (flagged_from(30, unit_hour(), uol_mw=120, flags=["derated"]), "sometimes derated schedule of 120 to 150 MW"),
        (unit_hour(mw=150, output=10), "(MST 25.4). That cost nothing."),
    ],
)
def test_an_awkward_hour_of_damap_is_not_put_down_to_the_wrong_cause(events, said):
    assert said in answer(events)


def test_a_high_price_is_named_only_where_it_makes_most_of_the_amount():
    lower = changed(spike(), "lbmp", {"price": 100}, price=25)  # 4,583.33 at $100, and 1,250 at $300
    assert "peak" not in answer(changed(lower, "lbmp", {"price": 300}, price=900), "balancing_energy")
    assert answer(spike(), "balancing_energy").endswith("price of $97.92 ($900 at its peak; Manual App. B).")


def test_lagging_is_not_said_to_have_cost_nothing_while_its_price_is_missing():
    said = answer(without(unit_hour(output=10), "lbmp", market="rt"))
    assert "incomplete: no single real-time LBMP" in said and "cost nothing" not in said


def test_a_bid_across_midnight_is_named_with_its_day():
    assert "bid for 01:00 the next day was $4 above" in answer([*unit_hour(23), *raised(25)], hour=23)
    assert "bid for 23:00 the day before was $4 above" in answer([*raised(-1), *unit_hour(1)], hour=1)


def test_bids_that_one_cause_already_names_are_not_named_again():
    assert "too" not in answer([*raised(14), *raised(15)], hour=None)


@pytest.mark.parametrize(
    ("events", "said"),
    [
        (unit_hour(da=0, mw=150, output=100, lbmp=45), "It produced 100 MW, but counts as having run 150 MW"),
        (unit_hour(mw=150, output=155, lbmp=35), "It produced 155 MW, but counts as having run at or below its"),
        (
            unit_hour(da=0, mw=150, lbmp=5, raised_min={"mw": 150, "reason": "request"}),
            "which cost $2,000 with its incremental bid deemed zero, against $750",
        ),
        (
            changed(unit_hour(da=0, lbmp=25, flags=["late_start"]), "basepoint", {"starts": 1}, start=at(14)),
            "It made 1 start beyond its day-ahead schedule, but its start-up bid counts as $0, since",
        ),
        (
            [event for hour in (14, 16) for event in unit_hour(hour, da=0, lbmp=25, offer={"mode": "self_fixed"})],
            "for 14:00 was self-committed fixed, the first of 2 self-committed hours, which bars the whole day",
        ),
        (
            [*unit_hour(da=0, lbmp=15, minutes=range(0, 20, 5)), pickup("large_reserve")],
            "for 20 minutes in and after a pickup, which is for supplemental event BPCG",
        ),
    ],
)
def test_a_real_time_guarantee_says_only_what_happened(events, said):
    assert said in answer(events, "bpcg_rt", None)


def test_terms_that_cancel_are_given_with_their_amounts():
    events = unit_hour(award={"starts": 1}, offer={"startup_cost": 750})  # 4,500 - 5,250 + 750
    assert answer(events, "bpcg_da", None).endswith("that comes to -$750, and start-up cost offsets $750.")


def test_hours_that_cancel_are_not_called_no_charge():
    said = answer([*unit_hour(10, lbmp=60), *unit_hour(11, lbmp=-60)], "balancing_energy", None)
    assert said.startswith("The hours of balancing energy for 2024-07-15 net to $0.")


def test_the_amounts_that_are_said_add_up_to_the_cent():
    # 50 x 30.0001 = 1,500.005 and 20 x 5.00025 = 100.005 would each round up, but their sum is 1,600.01.
    events = unit_hour(
        lbmp="60.0001", award={"reserves_mw": {"spin10": 20}}, offer={"reserve_prices": {"spin10": "2.99975"}}
    )
    said = answer(events)
    assert "$1,600.01 in DAMAP" in said and "comes to $1,500.01, and" in said and said.endswith("adds $100.")


# What makes a figure incomplete


@pytest.mark.parametrize(
    ("charge", "hour", "quality"),
    [
        ("damap", 14, "incomplete"),
        ("balancing_energy", 14, "incomplete"),
        ("undergeneration", 14, "complete"),
        ("da_reserves", 14, "complete"),
        ("bpcg_da", None, "complete"),
        ("black_start", None, "complete"),
        ("balancing_reserves", 13, "incomplete"),  # no interval covers it
        ("da_reserves", 13, "complete"),
    ],
)
def test_a_zero_is_incomplete_only_for_what_its_charge_reads(charge, hour, quality):
    found = explained(without(held_down(), "lbmp", market="rt"), charge, hour)
    assert (found["amount"], found["quality"]) == ("0.00", quality)
    assert ("incomplete" in found["summary"]) == (quality == "incomplete")


def test_a_conflict_or_a_start_that_may_yet_be_prorated_keeps_a_zero_incomplete():
    assert explained([*held_down(), schedule(energy_mw=140)], "da_reserves")["quality"] == "incomplete"
    started = unit_hour(award={"starts": 1}, offer={"startup_cost": 100})
    assert explained(started, "bpcg_da", None)["quality"] == "incomplete"


def test_a_day_is_incomplete_if_one_of_its_hours_has_no_line_for_want_of_a_price():
    events = day_with(metered(unit_hour()), without(metered(unit_hour(16), hour=16), "lbmp", market="rt"))
    assert "$1,500 in DAMAP for 2024-07-15, but the figure is incomplete: no single" in answer(events, hour=None)


def test_a_share_of_a_pool_that_is_unsettled_is_not_said_to_have_no_cost():
    unpriced = without(unit_hour(16), "lbmp", market="rt")
    events = [*metered(unit_hour()), *unpriced, *withdrawals("A", 30)]
    assert answer(events, "damap_charge", 16, "A") == (
        "No share of DAMAP for 16:00, but the figure is incomplete: some of the payments that it shares are not "
        "settled yet (1 hour from 16:00)."
    )
    assert explained(events, "damap_charge", 14, "A")["quality"] == "complete"


# Folds


def test_a_gain_and_a_loss_are_not_folded_together():
    folds = explained(spike())["folded"]
    assert [(fold["start"], fold["rounded"]) for fold in folds] == [(at(14), "-229.17"), (at(14, 55), "3625.00")]


def test_intervals_that_are_alike_fold_into_one_sum():
    (fold,) = explained(held_down())["folded"]
    assert (fold["start"], fold["end"], fold["seconds"], fold["steps"]) == (at(14), at(15), 3600, list(range(12)))
    assert (fold["filled"], fold["amount"]) == ("((150 - 100) * 60 - 1500) * 3600 / 3600", "1500")


def test_intervals_that_differ_fold_into_ranges_and_means():
    (fold,) = explained(two_halves())["folded"]
    assert (fold["filled"], fold["amount"]) == (None, "1200")
    assert fold["values"]["RTPen"] == {"low": "60", "high": "120", "mean": "90"}
    assert fold["figures"].startswith("DASen 150, LL 100 to 140 (mean 120), ")


def test_a_fold_keeps_to_one_branch_and_one_line_and_the_folds_add_up():
    events = [*unit_hour(14, output=60, lbmp="60.001"), *unit_hour(15, lbmp="60.0033")]
    found = explained(events, hour=None)
    assert [(fold["start"], len(fold["steps"]), fold["rounded"]) for fold in found["folded"]] == [
        (at(14), 3, "375.01"),
        (at(14, 15), 9, "0.00"),  # lagging
        (at(14), 1, "0.00"),  # what that cost
        (at(15), 12, "1500.17"),
    ]
    assert sum(Fraction(fold["rounded"]) for fold in found["folded"]) == Fraction(found["amount"])


def test_a_daily_charge_folds_across_hours_but_not_across_a_break():
    events = [event for hour in (8, 9, 18) for event in unit_hour(hour, da=0, lbmp=25)]
    folds = explained(events, "bpcg_rt", None)["folded"]
    assert [(fold["start"], fold["end"], len(fold["steps"])) for fold in folds] == [
        (at(8), at(10), 23),
        (at(8, 55), at(9), 1),  # on the next hour's bid, which is another branch
        (at(18), at(19), 12),
    ]


# Other readings


def readings(found):
    return [(each["setting"], each["value"], each["amount"]) for each in found["other_readings"]]


def test_real_time_bpcg_is_also_given_under_the_other_reading_of_its_intervals():
    ours = explained(whole_day(), "bpcg_rt", None)
    assert (ours["amount"], readings(ours)) == ("0.00", [("rt_bpcg_intervals", "all", "1500.00")])
    assert ours["other_readings"][0]["quality"] == "estimated"
    printed = explained(whole_day(), "bpcg_rt", None, parameters='rt_bpcg_intervals = "all"')
    assert (printed["amount"], readings(printed)) == ("1500.00", [("rt_bpcg_intervals", "above_day_ahead", "0.00")])


def test_a_line_that_no_reading_moves_has_none():
    assert readings(explained(held_down())) == readings(explained(unit_hour(da=0, lbmp=25), "bpcg_rt", None)) == []
    assert readings(explained(curtailed(5), "import_curtailment", party="IMPORT", edition="2010")) == []


def test_a_curtailed_import_is_also_given_with_the_default_on_the_other_side_of_its_bid():
    refused = explained(curtailed(5), "import_curtailment", party="IMPORT")
    assert "its real-time decremental bid of $5 was above the default of -$0.01 (MST 25.6.1)" in refused["summary"]
    assert readings(refused) == [("default_decremental_bid", "5", "3600.00")]
    paid = explained(curtailed(-10), "import_curtailment", party="IMPORT")
    assert (paid["amount"], readings(paid)) == ("3600.00", [("default_decremental_bid", "-10.01", "0.00")])


def test_a_share_of_a_pool_follows_the_other_reading_and_names_nobody_else():
    events = [*whole_day(), *without(curtailed("7.77", "RIVAL"), "lbmp"), *withdrawals("A", 30), *withdrawals("B", 10)]
    found = explained(events, "bpcg_charge", None, "A")
    assert (found["amount"], readings(found)) == ("0.00", [("rt_bpcg_intervals", "all", "-1125.00")])
    cut = explained(events, "import_curtailment_charge", 14, "A")  # three quarters of 60 x (60 - 20)
    assert readings(cut) == [("default_decremental_bid", None, "-1800.00")]
    assert not any(secret in str([found, cut]) for secret in (UNIT, "RIVAL", "7.77"))


def test_facts_that_are_ahead_of_an_open_days_results_are_not_taken_for_another_reading():
    events = [*unit_hour(da=0, lbmp=25), *withdrawals("A", 30)]
    view = book_day(book_of(events), DAY, Rulebook())
    view.statement()
    view.facts = book_of([*events, bid(15), schedule(15), *prices(15, rt=25), *run(15)])
    found = explain(view, "A", "bpcg_charge", None)
    assert (found.stated, found.other_readings) == (-50000, [])


def test_a_share_in_a_large_market_is_worked_again_only_for_a_caller_who_can_wait(monkeypatch):
    monkeypatch.setattr("settlement.analysis.explaining.readings.MOST_SETTLED_AGAIN", 0)
    events = [*held_down(), *withdrawals("A", 30)]
    (unworked,) = explained(events, "bpcg_charge", None, "A")["other_readings"]
    assert unworked["amount"] is None and "was not worked" in unworked["text"]
    found = explain(book_day(book_of(events), DAY, Rulebook()), "A", "bpcg_charge", None, can_wait=True)
    assert [other.cents for other in found.other_readings] == [-150000]
