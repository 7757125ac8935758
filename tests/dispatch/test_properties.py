"""RTD, each mode of RTD-CAM, and RTC, on seeded markets both plain and hostile."""

from itertools import groupby
from random import Random

import pytest

from dispatch.modes import CamMode
from settlement.clock import stamp
from settlement.errors import Refused
from settlement.statements.in_memory import settle_days
from tariff.parameters import Rulebook
from tests.support.dispatch_properties import check_run
from tests.support.dispatching import PTIDS, rtc, rtd
from tests.support.market import at, book_of
from tests.support.market_facts import Facts, instant, rtc_steps, rtd_steps
from tests.support.seeded_markets import QUARTER, awkward_time, hostile_market, plain_market, span

PROGRAMS = ["rtd", "rtc", *map(str, CamMode)]
CAM_STEPS = {"small_reserve": [(0, 600)], "large_reserve": [(0, 600)], "resequencing": [(0, 300), (300, 600)]}


def seeds(usual, count=100):
    """`usual` is how many run with every change, or which."""
    chosen = range(usual) if isinstance(usual, int) else usual
    more = [seed for seed in range(count) if seed not in chosen]
    return [pytest.param(chosen, id="usual"), pytest.param(more, id="more", marks=[pytest.mark.soak, pytest.mark.long])]


def time_for(program, seed):
    return awkward_time(seed, {"rtd": 300, "rtc": QUARTER}.get(program, 6))


def posted_by(program, events, now):
    if program == "rtc":
        return rtc(events, when=stamp(now))
    return rtd(events, when=stamp(now), cam=None if program == "rtd" else program)


def checked(program, events, now):
    posted = posted_by(program, events, now)
    if program in ("rtd", "rtc"):
        return posted, check_run(events, posted, rtd_steps(now) if program == "rtd" else rtc_steps(now))
    spans = [(now + start, now + end) for start, end in CAM_STEPS.get(program, [(0, 300)])]
    return posted, check_run(events, posted, spans, program)


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("chosen", seeds(6, 300))
def test_a_hostile_market_has_an_answer_within_every_limit(program, chosen):
    for seed in chosen:
        now = time_for(program, seed)
        checked(program, hostile_market(f"{program} {seed}", now), now)


@pytest.mark.parametrize("program", ["rtd", "rtc", "small_reserve", "max_gen"])
@pytest.mark.parametrize("chosen", seeds(2))
def test_huge_figures_get_an_answer_that_can_be_published_or_a_refusal(program, chosen):
    for seed in chosen:
        now = time_for(program, seed)
        try:
            posted = posted_by(program, hostile_market(seed, now, huge=True), now)
        except Refused as refusal:
            assert "far out of scale" in str(refusal)
        else:
            book_of(posted.events + posted.advisory)


@pytest.mark.parametrize("mode", CamMode)
@pytest.mark.parametrize("chosen", seeds(1, 40))
def test_each_cam_mode_does_only_what_it_may(mode, chosen):
    for seed in chosen:
        now = time_for(mode, seed)
        events = plain_market(seed, now)
        facts, (posted, (step, *_)) = Facts(events), checked(str(mode), events, now)
        assert all("cam" in each["flags"] for each in posted.of("basepoint"))
        ordered = {each["resource"]: each["running"] for each in posted.of("commitment")}
        assert all(facts.resources[name].get("start_minutes") == 10 for name in ordered)
        assert not ordered or mode not in ("asap_no_commitments", "resequencing")
        assert all(ordered.values()) or mode == "small_reserve"
        for name, before in facts.scanned.items():
            upper, ramp = facts.upper_limit(name, now), facts.resources[name]["ramp_mw_per_min"]
            assert before or not step.mw[name] or ordered[name]
            if mode == "large_reserve":
                assert step.mw[name] >= before
            if mode == "max_gen" and before:
                assert step.mw[name] == pytest.approx(min(before + 5 * ramp, upper), abs=0.051)


@pytest.mark.parametrize("chosen", seeds((3, 5, 18, 22), 60))  # in these, lead times and minimum runs bind
def test_rtc_keeps_to_lead_times_and_minimum_runs(chosen):
    starts = 0
    for seed in chosen:
        now = instant(at(14, 30))
        events = plain_market(seed, now)
        facts, (posted, steps) = Facts(events), checked("rtc", events, now)
        due = set()
        for name, resource in facts.resources.items():
            if "start_minutes" not in resource:
                continue
            running = [step.mw[name] > 0 for step in steps]
            assert running[0] == (facts.scanned[name] > 0)
            _, *later = (list(own) for _, own in groupby(range(len(steps)), running.__getitem__))
            for own in later:
                is_start = running[own[0]]
                lead = 2 if is_start and resource["start_minutes"] == 30 else 1
                assert own[0] >= lead
                assert not is_start or len(own) >= 4 * resource["min_run_h"] or own[-1] == len(steps) - 1
                due |= {(name, now + own[0] * QUARTER, is_start)} if own[0] == lead else set()
                starts += is_start
        assert {(each["resource"], instant(each["start"]), each["running"]) for each in posted.of("commitment")} == due
    assert starts


@pytest.mark.parametrize("chosen", seeds(3))
def test_a_small_extra_load_costs_its_lbmp(chosen):
    """Cost is convex in load, so the LBMP lies between what a little less saves and a little more costs. Those differ
    only if a corner is within that little."""
    little, exact = 0.01, []
    for seed in chosen:
        now = time_for("rtd", seed)
        events = plain_market(seed, now)
        base, zone = posted_by("rtd", events, now), list(PTIDS)[seed % 4]
        if any("for pricing only" in note for note in base.run.notes):  # MST 4.4.2.4 prices another dispatch
            continue
        saves, costs = (
            (posted_by("rtd", with_more_load(events, zone, now, mw), now).run.cost - base.run.cost) / mw * 12
            for mw in (-little, little)
        )
        assert saves - 0.006 <= base.lbmp(zone) <= costs + 0.006
        exact.append(costs - base.lbmp(zone) <= 0.006)
    assert sum(exact) > 0.9 * len(exact)


def with_more_load(events, zone, now, mw):
    """In the binding step alone."""
    forecast = next(each for each in Facts(events).during("zone_load", (now, now + 300)) if each["zone"] == zone)
    start, end = instant(forecast["start"]), instant(forecast["end"])
    parts = (start, now, 0), (now, now + 300, mw), (now + 300, end, 0)
    pieces = [forecast | span(a, b) | {"mw": round(forecast["mw"] + more, 3)} for a, b, more in parts if a < b]
    return [event for event in events if event is not forecast] + pieces


@pytest.mark.parametrize("program", ["rtd", "rtc", "small_reserve"])
@pytest.mark.parametrize("chosen", seeds(2))
def test_the_order_of_events_changes_nothing(program, chosen):
    for seed in chosen:
        now = time_for(program, seed)
        events = hostile_market(seed, now)
        assert posted_by(program, Random(seed).sample(events, len(events)), now) == posted_by(program, events, now)


@pytest.mark.parametrize("program", PROGRAMS)
@pytest.mark.parametrize("chosen", seeds(1, 20))
def test_settle_takes_what_a_run_posts(program, chosen):
    for seed in chosen:
        now = time_for(program, seed)
        events = hostile_market(seed, now)
        posted = posted_by(program, events, now)
        book = book_of(events + posted.events + posted.advisory)
        problems = [each for day in settle_days(book, book.days(), Rulebook()) for each in day.statement.problems]
        assert not [each for each in problems if each.kind in ("fault", "conflict", "overlap")]
        # The day is not whole, but nobody is without an interval for the time that the run posted.
        for each in posted.of("basepoint"):
            gaps = [p for p in problems if p.party == each["resource"] and p.kind in ("gap", "unfinished")]
            assert gaps and not any(gap.start <= now < gap.end for gap in gaps)
