"""The simulator, judged by settling what it writes."""

import gzip
import json
import re
from collections import Counter, defaultdict
from datetime import date, datetime
from functools import cache
from itertools import pairwise, takewhile

import pytest

from makewhole.reading import load_book
from makewhole.scenario import scenario_from
from settlement.billing.recovery.balance import unbalanced
from settlement.clock import HOUR, hours_of, stamp
from settlement.errors import Refused
from settlement.events import FACT_TYPES
from settlement.events.prices import AncillaryPrice, Lbmp
from settlement.events.resources import Basepoint, Bid, Resource
from settlement.facts.batch import Batch
from settlement.facts.merging import Book
from settlement.model.charges import CHARGES, UPLIFT
from settlement.model.statement import totals
from settlement.statements.in_memory import settle_days
from simulator.market import Scenario, simulate
from tariff.parameters import Rulebook
from tests.support.forks.launch import run_forked
from tests.support.market import SHARED
from tests.support.samples import SAMPLES, is_simulated
from tests.support.stack import MAKEWHOLE

pytestmark = pytest.mark.slow
DAY = date(2024, 7, 15)
NYISO = SHARED / "nyiso"
needs_nyiso = pytest.mark.skipif(not NYISO.is_dir(), reason="NYISO's files are not here")
GUARANTEES = {
    "damap",
    "import_curtailment",
    *(f"bpcg_{kind}" for kind in ("da", "rt", "supplemental", "aborted_start")),
    *(f"bpcg_{market}_{what}" for market in ("da", "rt") for what in ("import", "reserves")),
}


def book_of(records):
    batch, book = Batch(), Book()
    assert [refusal for record in records for refusal in batch.add(record)] == []
    book.add(batch)
    return book


class Run:
    def __init__(self, scenario):
        self.moments = list(simulate(scenario))
        self.book = book_of(moment.record for moment in self.moments)
        self.days = list(settle_days(self.book, self.book.days(), Rulebook("", None)))
        self.statement, self.intervals = self.days[0][:2]
        assert [day.statement.day for day in self.days] == scenario.dates
        for day in self.days:
            problems = [problem for problem in day.statement.problems if "Att. R" not in problem.message]
            assert (problems, day.statement.quality.label, unbalanced(day.statement)) == ([], "complete", [])
            assert len(day.intervals) == scenario.resources

    def events(self, kind):
        """Each event of a type, with the time of its delivery."""
        for moment in (moment for moment in self.moments if moment.type == kind):
            found = json.loads(moment.record)
            yield from ((moment.at, event) for event in (found if isinstance(found, list) else [found]))

    def assert_market_like(self):
        for statement, intervals, *_ in self.days:
            paid = totals(statement.lines)
            uplift = sum(paid.get(charge, 0) for charge in UPLIFT)
            assert 0 < uplift < 0.03 * (paid["da_energy"] + paid["balancing_energy"])
            units = {line.party for line in statement.lines if line.charge in UPLIFT} & intervals.keys()
            assert len(units) < len(intervals) / 2


_run = cache(Run)


def run(resources=30, seed=1, day=DAY, days=1):
    return _run(Scenario(day, resources, seed, days))


def facts(book, kind, day):
    return [fact for hour in hours_of(day) for fact in book.facts(kind.SCOPE, hour).of(kind)]


def instant(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.mark.parametrize(("resources", "seed"), [(30, 1), (30, 2), pytest.param(41, 5, marks=pytest.mark.soak)])
def test_uplift_looks_like_a_markets(resources, seed):
    day = run(resources, seed)
    day.assert_market_like()
    assert totals(day.statement.lines).keys() >= GUARANTEES
    hours = {line.hour for line in day.statement.lines if line.charge == "damap" and line.cents > 10_000}
    assert {hours_of(DAY).index(hour) // 8 for hour in hours} == {0, 1, 2}


@pytest.mark.parametrize("resources", [1, 2, 9])
def test_a_small_fleet_settles_and_has_damap(resources):
    assert totals(run(resources).statement.lines)["damap"] > 0


def test_the_seed_alone_decides_the_records():
    assert list(simulate(Scenario(DAY, 30))) == run().moments != run(seed=2).moments


def test_a_full_market_reaches_every_charge():
    assert list(totals(run().statement.lines)) == sorted(filter(is_simulated, CHARGES))


def test_a_full_market_sends_every_fact_but_those_of_a_lone_participant_and_the_samples():
    unsent = FACT_TYPES.keys() - {moment.type for moment in run().moments}
    assert unsent == {"market_total", "market_cost", *SAMPLES}


def test_the_town_shares_its_load_by_forecast_until_its_meters_are_read():
    morning = book_of(moment.record for moment in run().moments if moment.at < hours_of(DAY)[3] + 1800)
    (settled,) = settle_days(morning, morning.days(), Rulebook())
    allocated = settled.statement.determinants["allocated_load_mwh"]
    read = {(e["customer"], e["hour"]): e["mwh"] for _, e in run().events("withdrawal")}
    assert len(allocated) == 4 and "allocated_load_mwh" not in run().statement.determinants
    for subject, mwh in allocated.items():
        assert float(mwh) == pytest.approx(read[subject.split()[0], subject.split()[-1]], rel=0.12)


def test_a_full_market_has_every_feature():
    day = run()
    resources, basepoints = day.book.facts("standing", 0).of(Resource), facts(day.book, Basepoint, DAY)
    assert {resource.kind for resource in resources} == {"generator", "storage", "demand", "tie"}
    traits = {"wind", "purpa", "district_steam", "pumped_storage", "run_of_river", "grouped", "energy_limited"}
    assert {trait for resource in resources for trait in resource.traits} >= traits
    assert len({resource.zone for resource in resources}) >= 8
    assert {basepoint.oom_type for basepoint in basepoints} == {None, 1, 2, 21, 23, 24}
    flags = {"cam", "startup", "shutdown", "sre", "derated", "forced_outage", "offer_reduced", "converted"}
    assert {flag for basepoint in basepoints for flag in basepoint.flags} >= flags | {"group_startup"}
    assert {basepoint.end - basepoint.start for basepoint in basepoints} > {300, 600}
    fields = {name for _, event in day.events("schedule") for name in event}
    assert fields >= {"bilateral_mw", "pumping_mw", "pumping_bilateral_mw", "commitment", "starts"}
    kinds = {"load", "export", "wheel", "cts_export", "station_power"}
    assert {event["kind"] for _, event in day.events("withdrawal")} == kinds
    causes = {cause for line in day.statement.lines if line.charge in UPLIFT for cause in line.parts or ()}
    assert causes >= {"local", "forecast_load", "reliability", "pickup", "curtailment"}


def test_records_come_when_a_feed_would_deliver_them():
    day, hours = run(), hours_of(DAY)
    assert all(one.at <= other.at for one, other in pairwise(day.moments))
    for kind in {moment.type for moment in day.moments}:
        assert {event["type"] for _, event in day.events(kind)} == {kind}
    assert all(at < hours.start for kind in ("resource", "schedule") for at, _ in day.events(kind))
    assert all(at == instant(event["start"]) for at, event in day.events("basepoint"))
    assert [at for at, _ in day.events("scans")] == list(range(hours.start, hours.stop, 6))
    delays = [at - instant(event["hour"]) - HOUR for at, event in day.events("meter")]
    assert 0 < min(delays) < HOUR < max(delays)
    posted = defaultdict(list)
    for at, event in day.events("lbmp"):
        posted[event["market"], event["ptid"], event["start"]].append((at, event.get("rev", 0), event["price"]))
    corrected = [versions for versions in posted.values() if len(versions) > 1]
    assert corrected
    assert all(old[0] < new[0] and old[1] < new[1] and old[2] != new[2] for old, new in corrected)


def test_readings_are_whole_kilowatts_and_a_few_are_lost():
    records = b"".join(moment.record for moment in run().moments if moment.type in ("scans", "meter"))
    assert not re.search(rb"\.\d{4}|\de-\d", records)
    assert 0 < records.count(b"null") < 30 * 14_400 / 1000


def test_arrays_hold_at_most_a_thousand_events():
    opening = takewhile(lambda moment: moment.type != "scans", simulate(Scenario(DAY, 1100)))
    sizes = [len(json.loads(m.record)) for m in opening if m.type in ("resource", "basepoint")]
    assert sizes == [1000, 100, 1000, 100]


@pytest.mark.parametrize(
    ("resources", "first", "days"),
    [(9, date(2024, 3, 9), 2), pytest.param(30, date(2024, 10, 31), 4, marks=pytest.mark.soak)],
)
def test_days_join_across_a_clock_change_within_ramp_rates(resources, first, days):
    both = run(resources, 4, first, days)
    assert all(one.at <= other.at for one, other in pairwise(both.moments))
    ramps = {each.resource: each.ramp_mw_per_min for each in both.book.facts("standing", 0).of(Resource)}
    last, bound = {}, 0
    for basepoint in (each for day in both.days for each in facts(both.book, Basepoint, day.statement.day)):
        before, last[basepoint.resource] = last.get(basepoint.resource), basepoint
        if before and not ("forced_outage" in basepoint.flags and basepoint.mw == 0):
            reach = ramps[basepoint.resource] * (basepoint.end - basepoint.start) / 60
            assert before.end == basepoint.start and abs(basepoint.mw - before.mw) <= reach
            bound += abs(basepoint.mw - before.mw) == reach
    assert bound > 20


@pytest.mark.soak
def test_later_days_look_like_a_markets_and_keep_their_programs():
    days = run(30, 4, date(2024, 10, 31), 4)
    days.assert_market_like()
    charges = [totals(day.statement.lines).keys() for day in days.days]
    assert ["demand_incentive" in each for each in charges] == [True, False, False, True]
    assert all(each >= {"ferc_fee_physical", "voltage_support", "black_start", "residual_charge"} for each in charges)


@pytest.mark.parametrize("form", ["scan", "scan_series"])
def test_each_scan_form_settles_alike(form):
    other = Run(Scenario(DAY, 2, scan_form=form))
    assert {moment.type for moment in other.moments if moment.type.startswith("scan")} == {form}
    assert (other.statement.lines, other.intervals) == (run(2).statement.lines, run(2).intervals)


def price_lines(ptids, edges):
    spans = [{"start": stamp(start), "end": stamp(end)} for start, end in pairwise(edges)]
    return [
        json.dumps({"type": "lbmp", "market": "rt", "ptid": ptid, **span, "price": 30 + n % 7 + ptid % 5}).encode()
        for n, span in enumerate(spans)
        for ptid in ptids
    ]


def five_minutes(hours=24):
    return [hours_of(DAY).start + 300 * n for n in range(12 * hours + 1)]


def test_generator_prices_alone_are_enough_even_with_intervals_of_seconds():
    noon = hours_of(DAY)[12]
    edges = sorted([*five_minutes(), noon + 1, noon + 4, noon + 299, noon + 3599])
    day = Run(Scenario(DAY, 30, prices=book_of(price_lines([23512, 23513], edges))))
    assert {each.ptid for each in day.book.facts("standing", 0).of(Resource)} == {23512, 23513}
    assert [row.start for row in day.intervals["STEAM_01"]] == edges[:-1]


def test_prices_that_stop_short_are_refused_before_any_record():
    with pytest.raises(Refused, match="do not cover 2024-07-15: PTID 61752 has no single price from 10:00 EDT"):
        simulate(Scenario(DAY, prices=book_of(price_lines([61752], five_minutes(10)))))
    with pytest.raises(Refused, match="no real-time LBMP for 2024-07-16"):
        simulate(Scenario(DAY, days=2, prices=book_of(price_lines([61752], five_minutes()))))


@needs_nyiso
@pytest.mark.parametrize(
    ("day", "kinds"),
    [
        (date(2024, 4, 13), ("realtime_zone", "damlbmp_zone", "rtasp", "damasp")),
        (date(2024, 11, 3), ("realtime_zone", "damlbmp_zone")),
    ],
)
def test_real_prices_and_their_intervals_are_used_as_they_are(day, kinds):
    scenario = scenario_from(None, 40, 1, 1, [NYISO / f"{day:%Y%m%d}{kind}.csv" for kind in kinds], None)
    done = Run(scenario)
    done.assert_market_like()
    real = [price for price in facts(scenario.prices, Lbmp, day) if price.ptid < 61800]
    assert [price for price in facts(done.book, Lbmp, day) if 61700 < price.ptid < 61800] == real
    starts = [price.start for price in real if (price.market, price.ptid) == ("rt", 61752)]
    assert [row.start for row in done.intervals["STEAM_01"]] == starts
    if "rtasp" in kinds:
        assert facts(done.book, AncillaryPrice, day) == facts(scenario.prices, AncillaryPrice, day)


def test_a_fleet_from_another_days_bids_repeats_its_bidders():
    source = run(9, 1).book
    done = Run(Scenario(date(2024, 11, 3), 12, bids=source))
    bidders = Counter(re.match(r"[A-Z]+_\d+", name)[0] for name in done.intervals)
    assert bidders.keys() == run(9, 1).intervals.keys() and bidders.total() == 12
    made, given = (
        book.facts("party", hours_of(day)[0]).get(Bid, "CC_01", "da", hours_of(day)[0])
        for book, day in ((done.book, date(2024, 11, 3)), (source, DAY))
    )
    assert (made.steps, made.min_gen_mw, made.startup_cost) == (given.steps, given.min_gen_mw, given.startup_cost)
    with pytest.raises(Refused, match="no generator with day-ahead bids"):
        simulate(Scenario(DAY, bids=Book()))


def command(*args):
    return run_forked([*MAKEWHOLE, "simulate", *args], text=False)


def test_the_command_takes_several_price_files_after_one_flag(tmp_path):
    lines, files = price_lines([61752], five_minutes()), [tmp_path / f"{n}.jsonl" for n in range(3)]
    for n, path in enumerate(files):
        path.write_bytes(b"\n".join(lines[n::3]))
    output = tmp_path / "day.jsonl.gz"
    written = command("--prices", *files, "--resources", 2, "--output", output)
    printed = command(f"--prices={files[0]}", files[1], "--resources", 2, "--prices", files[2])
    assert (written.returncode, written.stdout, printed.returncode) == (0, b"", 0)
    assert gzip.decompress(output.read_bytes()) == printed.stdout
    real_time = (price for price in facts(load_book([output]), Lbmp, DAY) if price.market == "rt")
    assert next(price.price for price in real_time if price.ptid == 61752) == 30 + 61752 % 5
    assert sorted(tmp_path.iterdir()) == [*files, output]


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (["--resources", "0"], "resources: must be from 1 to 50,000"),
        (["--output", "day.csv"], "must end in .jsonl or .jsonl.gz"),
        (["--output", "no/such/folder/day.jsonl"], "No such file or directory"),
        (["--speed", "10"], "--speed needs --publish"),
        (["--publish", "--output", "day.jsonl"], "not both"),
    ],
)
def test_the_command_refuses_in_one_line(args, message):
    done = command(*args)
    assert (done.returncode, done.stdout, done.stderr.count(b"\n")) == (1, b"", 1)
    assert message in done.stderr.decode()
