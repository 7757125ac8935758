"""A diff splits each moved line among its corrections. The amounts are worked by hand, or by settling whole days.

The unit is scheduled at 150 MW for 14:00 and held at 100. It buys 50 MW back at $60, and its DAMAP is 50 x (60 - 30).
"""

import random
from collections import Counter
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import pytest
from msgspec import structs

from settlement.analysis.diff import diff, diff_document
from settlement.analysis.splitting.split import TOO_MUCH_WORK, UNACCOUNTED
from settlement.clock import hours_of
from settlement.facts.batch import Batch
from settlement.facts.merging import Book
from settlement.facts.scan_table import MW, REV, RTD
from settlement.model.results import NO_TAILS, Carry
from settlement.statements.in_memory import InMemoryDay, book_day, under_revision
from simulator.market import Scenario, simulate
from tariff.exact import Number
from tariff.parameters import Rulebook
from tariff.revisions import CURRENT
from tests.support.fleet import fleet_day, meter, real_time_price, withdrawal
from tests.support.market import PTID, UNIT, at, bid, book_of, held_down, prices, resource, run, schedule
from tests.support.seeds import seeds

TEXT = "2024-07-15"
DAY = date.fromisoformat(TEXT)
PRICES, METER = "the real-time LBMPs for 14:00", "UNIT_1's meter reading for 14:00"
DEARER, MORE = real_time_price(TEXT, 70), meter(TEXT, 106, 14, rev=1)


def view(events, parameters="", edition=None):
    return book_day(book_of(events), DAY, Rulebook(parameters, edition))


def splits(before, after, **options):
    """For each line, its shares by their descriptions and any remainder; or else why it has none."""
    document, found = diff_document(diff(before, after, **options)), {}
    for line in document["lines"]:
        key = line["party"], line["charge"], line["hour"] and line["hour"][11:13]
        if line["not_split"]:
            assert (line["shares"], line["remainder"]) == (None, None)
            found[key] = line["not_split"]
            continue
        own = {document["corrections"][each["correction"]]["description"]: each["amount"] for each in line["shares"]}
        found[key] = own if line["remainder"] == "0.00" else own | {"remainder": line["remainder"]}
        assert sum(map(Decimal, found[key].values())) == Decimal(line["change"])
    return found


def corrected(events, *corrections, **options):
    return splits(view(events), view([*events, *corrections]), **options)


def test_a_price_and_a_meter_multiply_and_the_pool_passes_each_on():
    found = corrected(fleet_day(TEXT), DEARER, MORE)
    # 50 MW at $10 more; 6 MW fewer at $60; and those 6 MW at $10 more.
    assert found[UNIT, "balancing_energy", "14"] == {PRICES: "-500.00", METER: "360.00", "remainder": "60.00"}
    assert found["UNIT_2", "balancing_energy", "14"] == {PRICES: "-500.00"}
    # The 6 MW were bid at $30, so they take off 6 x (60 - 30), and 6 x 10 more with the new price.
    assert found[UNIT, "damap", "14"] == {PRICES: "500.00", METER: "-180.00", "remainder": "-60.00"}
    # Three quarters of both units' DAMAP.
    assert found["LSE_A", "damap_charge", "14"] == {PRICES: "-750.00", METER: "135.00", "remainder": "45.00"}


def test_the_document_ties_a_correction_to_its_changes():
    events = fleet_day(TEXT)
    found = diff_document(diff(view(events), view([*events, DEARER, MORE])))
    (correction,) = (each for each in found["corrections"] if each["kind"] == "meter")
    (place,) = correction.pop("changes")
    assert found["changes"][place]["after"]["rev"] == 1 and found["changes"][place]["after"]["type"] == "meter"
    named = {"kind": "meter", "description": METER, "party": UNIT, "hour": at(14), "lacks_input_alone": False}
    assert correction == named


def test_a_bar_takes_back_what_a_price_would_have_added():
    events = [*held_down(), bid(16), schedule(16, energy_mw=150)]
    found = corrected(events, DEARER, bid(16, "rt", steps=[[150, 31]]))
    raised = "UNIT_1's new real-time bid for 16:00"
    assert found[UNIT, "damap", "14"] == {raised: "-1500.00", PRICES: "500.00", "remainder": "-500.00"}


def test_two_bars_each_take_the_whole_amount():
    events = [*held_down(), *(each for h in (13, 16) for each in (bid(h), schedule(h, energy_mw=150)))]
    found = corrected(events, *(bid(hour, "rt", steps=[[150, 31]]) for hour in (13, 16)))
    assert sorted(found[UNIT, "damap", "14"].values()) == ["-1500.00", "-1500.00", "1500.00"]


def test_an_hours_prices_are_one_correction_and_a_fact_sent_again_is_none():
    halves = [DEARER | {"end": at(14, 30)}, DEARER | {"start": at(14, 30), "price": 80}]
    found = corrected(held_down(), *halves, schedule(energy_mw=150, rev=1), most_work=10)
    assert found[UNIT, "damap", "14"] == {PRICES: "750.00"}


def test_a_voided_meter_gives_way_to_telemetry():
    events = [*held_down(), meter(TEXT, 106, 14)]
    found = corrected(events, MORE | {"void": True}, DEARER)
    voided = "UNIT_1's voided meter reading for 14:00"
    assert found[UNIT, "balancing_energy", "14"] == {PRICES: "-440.00", voided: "-360.00", "remainder": "-60.00"}


def test_scans_and_a_registration():
    lower = [event | {"rev": 1} for event in run(output=98) if event["type"] == "scan_series"]
    found = corrected([*held_down(), *prices(rt=80, ptid=7)[:2]], *lower, resource(ptid=7, rev=1))
    assert found[UNIT, "balancing_energy", "14"] == {
        "UNIT_1's registration": "-1000.00",  # 50 MW at $20 more
        "UNIT_1's scans for 14:00": "-120.00",  # 2 MW at $60
        "remainder": "-40.00",
    }


def test_prices_reach_a_zones_resources_and_a_transaction_and_a_pickup_reaches_everyone():
    virtual = {"type": "virtual_supply", "transaction": "V", "hour": at(14), "ptid": PTID, "supplier": "T", "mw": 5}
    events = [*held_down(output=110), schedule(15, regulation_mw=10), bid(15), *prices(15), virtual]
    pickup = {"type": "pickup", "kind": "large_reserve", "start": at(14), "end": at(15)}
    found = corrected(events, prices(15)[2] | {"regulation": 15, "rev": 1}, DEARER, pickup)
    assert found[UNIT, "da_regulation", "15"] == {"the day-ahead ancillary prices for 15:00": "30.00"}
    assert found["V", "balancing_energy", "14"] == {PRICES: "-50.00"}
    # In a pickup it is paid for all 110 MW, and not for 106.
    by_pickup = {"the new pickups for 14:00": "240.00", "remainder": "40.00"}
    assert found[UNIT, "balancing_energy", "14"] == {PRICES: "-440.00"} | by_pickup


def test_an_interval_past_midnight_reads_the_next_days_scans():
    late = {"type": "basepoint", "resource": UNIT, "start": at(23, 55), "end": at(24, 5), "mw": 100}
    scans = [event for event in [*run(23, minutes=[55]), *run(24, minutes=[0])] if event["type"] == "scan_series"]
    events = [resource(), bid(23), *prices(23), *prices(24), late, *scans]
    found = corrected(events, scans[1] | {"rev": 1, "mw": [88] * 50})
    assert found[UNIT, "balancing_energy", "23"] == {"UNIT_1's scans for 00:00 on 2024-07-16": "-60.00"}  # 1 MWh


def test_a_carried_plu_is_put_down_to_the_correction_that_moved_it():
    events = [*held_down(output=80), *run(13, mw=10)]
    scans = [event | {"rev": 1} for event in run(13, mw=100) if event["type"] == "scan_series"]
    assert list(corrected(events, *scans)[UNIT, "undergeneration", "14"]) == ["UNIT_1's scans for 13:00"]


def test_what_the_day_before_carried_in_is_a_correction():
    yesterday = {"day": "2024-07-14"}
    events = [*held_down(0, output=80), *run(23, mw=10, **yesterday)]
    found = corrected(events, *(event | {"rev": 1} for event in run(23, mw=100, **yesterday)))
    assert list(found[UNIT, "undergeneration", "00"]) == ["what UNIT_1 carried in from the day before"]


def test_an_edition_and_a_price():
    events = [*held_down(), bid(16), schedule(16, energy_mw=150), bid(16, "rt", steps=[[150, 31]])]
    assert splits(view(events), view(events, edition="2010"))[UNIT, "damap", "14"] == {"the 2010 edition": "1500.00"}
    found = splits(view(events), view([*events, DEARER], edition="2010"))
    assert found[UNIT, "damap", "14"] == {"the 2010 edition": "1500.00", "remainder": "500.00"}


def test_a_parameter_and_a_price():
    events = held_down(output=110)  # paid up to 3% of 200 MW over its base point, and then up to 5%
    found = splits(view(events), view([*events, DEARER], "overgeneration_tolerance = 0.05"))
    parameter = "the parameter overgeneration_tolerance"
    assert found[UNIT, "balancing_energy", "14"] == {PRICES: "-440.00", parameter: "240.00", "remainder": "40.00"}


def test_a_revision_of_the_rules_and_a_price():
    events = [*held_down(), meter(TEXT, -1000, 14)]  # which revision 2 sets aside as impossible
    found = splits(under_revision(view(events), 1), view([*events, DEARER]))[UNIT, "balancing_energy", "14"]
    assert found == {f"revision {CURRENT} of the rules": "66000.00", PRICES: "-11500.00", "remainder": "11000.00"}


def test_a_customers_day_of_withdrawals_is_one_correction():
    more = [withdrawal(TEXT, "LSE_B", 30, hour, rev=1) for hour in (13, 14)]
    found = corrected(fleet_day(TEXT), *more, DEARER)["LSE_A", "damap_charge", "14"]
    # From three quarters of $3,000 to half of $4,000.
    assert found == {"LSE_B's withdrawals": "750.00", PRICES: "-750.00", "remainder": "250.00"}


def test_an_earlier_days_withdrawals_move_a_share_of_a_dispute():
    days = ("2024-07-14", TEXT)
    events = [withdrawal(day, name, 10, hour) for day in days for name in ("A", "B") for hour in range(24)]
    events.append({"type": "dispute", "reference": "D1", "day": at(0), "from": days[0], "amount": 1000})
    found = corrected(events, *(withdrawal(days[0], "B", 130, hour, rev=1) for hour in (3, 4)))
    # A's half of $1,000 becomes 480 of 1,200 MWh.
    assert found["A", "dispute_resolution", None] == {"B's withdrawals of earlier days": "100.00"}


def test_a_participant_is_not_told_whose_correction_it_was():
    events = fleet_day(TEXT)
    before, after = view(events), view([*events, DEARER, MORE, meter(TEXT, 103, 14, "UNIT_2", rev=1)])
    others = {PRICES: "-750.00", "other parties' corrections": "202.50", "remainder": "67.50"}
    assert splits(before, after, parties={"LSE_A"}) == {("LSE_A", "damap_charge", "14"): others}
    assert "UNIT" not in str(diff_document(diff(before, after, {"LSE_A"})))


def test_a_correction_that_cannot_stand_alone_says_so():
    events = [*held_down(), *prices(rt=80, ptid=7)[:1]]
    found = diff_document(diff(view(events), view([*events, resource(ptid=7, rev=1), prices(rt=80, ptid=7)[1]])))
    assert [(each["kind"], each["lacks_input_alone"]) for each in found["corrections"]] == [("resource", True)]


def test_past_the_limit_pools_and_then_the_smaller_parties_go_unsplit():
    events = fleet_day(TEXT)
    before, after = view(events), view([*events, DEARER, MORE])

    def unsplit(most_work):
        found = splits(before, after, most_work=most_work)
        assert found["UNIT_2", "damap", "14"] == {PRICES: "500.00"}  # the largest change of a party's own
        return {party for (party, _, _), split in found.items() if split == TOO_MUCH_WORK}

    # UNIT_1's hour is worked for two corrections and UNIT_2's for one, and each for the two checks.
    assert unsplit(4) == {UNIT, "LSE_A", "LSE_B"}
    assert unsplit(7) == {"LSE_A", "LSE_B"}
    assert unsplit(11) == set()


@dataclass
class Lagging:
    """A provisional day whose results are older than its facts."""

    results: InMemoryDay
    facts: Book

    def source(self, party=None):
        return self.facts

    def __getattr__(self, name):
        return getattr(self.results, name)


def test_figures_that_lag_their_facts_are_not_passed_off_as_a_remainder():
    events = fleet_day(TEXT)
    lagging_later = view(events), Lagging(view([*events, DEARER]), book_of([*events, DEARER, MORE]))
    lagging_earlier = Lagging(view(events), book_of([*events, MORE])), view([*events, DEARER, MORE])
    for found in (splits(*lagging_later), splits(*lagging_earlier)):
        assert found[UNIT, "damap", "14"] == found["LSE_A", "damap_charge", "14"] == UNACCOUNTED
        assert found["UNIT_2", "damap", "14"] == {PRICES: "500.00"}


@pytest.fixture(scope="module")
def market():
    batch, book = Batch(), Book()
    for _, _, record in simulate(Scenario(DAY, resources=8)):
        assert not batch.add(record)
    book.add(batch)
    return book


@dataclass
class Inputs:
    """A day that a test may alter, and then settle from nothing."""

    facts: dict
    scans: dict
    rules: object
    carries: dict

    def settled(self, *corrections):
        own = Inputs(dict(self.facts), dict(self.scans), self.rules, {})
        for correct in corrections:
            correct(own)
        book = Book()
        book.add_facts([fact for fact in own.facts.values() if fact])
        for hour, table in own.scans.items():
            book.add_scans(hour, table)
        return InMemoryDay(DAY, own.rules, book, own.carries)


def cents_of(day):
    return Counter({(line.party, line.charge, line.hour): line.cents for line in day.statement().lines})


def fact_correction(rng, base, fact):
    """It is altered, voided, or taken out of the earlier side so that it is new."""
    numbers = [name for name in fact.__struct_fields__ if isinstance(getattr(fact, name), Number)]
    fate = rng.choice(["altered", "altered", "voided", "new"])
    if fate == "new":
        later, base.facts[fact.key] = fact, None
    elif fate == "altered" and (names := [name for name in numbers if getattr(fact, name)]):
        scaled = {name: getattr(fact, name) * Number(rng.randrange(5, 10), 10) for name in names}
        later = structs.replace(fact, rev=fact.rev + 1, **scaled)
    else:
        later = structs.replace(fact, rev=fact.rev + 1, void=True)
    return lambda day: day.facts.update({fact.key: later})


def random_corrections(rng, base, count):
    """Most are about one party and a few hours, so that they meet. No two are of one kind."""
    uplift = [line for line in base.settled().statement().lines if line.charge == "damap"]
    party, hour = (line := rng.choice(uplift)).party, line.hour
    ptid = next(fact.ptid for fact in base.facts.values() if (fact.TYPE, fact.party) == ("resource", party))
    near, far = {}, {}
    for fact in base.facts.values():
        is_its = fact.party == party or getattr(fact, "ptid", None) == ptid or fact.TYPE == "ancillary_price"
        is_near = is_its and (fact.SCOPE == "standing" or abs(fact.filed_hour - hour) <= 3600)
        (near if is_near else far).setdefault(fact.TYPE, []).append(fact)

    def scans(day):
        table = day.scans[hour] = deepcopy(day.scans[hour])
        own = table.rows[0] == table.names.index(party)
        table.rows[MW, own] -= 9000
        table.rows[RTD, own] -= 5000
        table.rows[REV, own] += 1

    def parameter(day):
        day.rules = structs.replace(day.rules, control_error_tolerance=Number(1, 100))

    def carry(day):
        day.carries[party] = Carry(hours_of(DAY).start, Number(500), NO_TAILS._replace(any_pickup=3))

    chosen = {kind: rng.choice(far[kind]) for kind in rng.sample(sorted(far), count // 2)}
    chosen |= {kind: rng.choice(near[kind]) for kind in rng.sample(sorted(near), count // 2)}
    other = rng.choice([scans, scans, parameter, carry])
    return [other, *(fact_correction(rng, base, fact) for fact in chosen.values())]


@pytest.mark.parametrize("seed", seeds(5, usual=1))
def test_each_share_is_what_settling_the_whole_day_with_that_correction_alone_gives(market, seed):
    facts = {key: fact for held in market.sets.values() for key, fact in held.winners.items()}
    base = Inputs(facts, {hour: market.scans(hour) for hour in market.scan_hours()}, Rulebook().on(DAY), {})
    corrections = random_corrections(random.Random(seed), base, 6)
    before = base.settled()
    stated, alone = cents_of(before), [cents_of(base.settled(correct)) for correct in corrections]

    found = diff(before, base.settled(*corrections))
    assert found.lines
    for line, _ in found.lines:
        split, moves = found.splits.lines[line.key], [each[line.key] - stated[line.key] for each in alone]
        assert split.not_made is None, line
        assert sorted(share.cents for share in split.shares) == sorted(filter(None, moves)), line
        assert split.remainder == line.change - sum(moves), line
