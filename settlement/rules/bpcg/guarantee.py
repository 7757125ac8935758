"""The bid production cost guarantees that only a whole day decides: eligibility, start-ups and the floor (Att. C)."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from settlement.clock import HOUR, clock_time
from settlement.model.results import HourResult
from settlement.model.trace import Trace
from tariff.exact import ONE, ZERO, Dollars, Number

Hours = Mapping[int, HourResult]  # in order


class Guarantee(NamedTuple):
    charge: str
    terms: dict[int, Dollars]  # by hour, after any bar and before the floor
    startups: dict[int, Dollars]  # the part of those that start-ups make
    barred: str | None = None  # the reason
    forgone: Dollars = ZERO

    @property
    def amount(self) -> Dollars:
        return max(sum(self.terms.values(), ZERO), ZERO)


class SreStart(NamedTuple):
    """The start-up bid of a commitment period that holds an SRE."""

    bid: Dollars
    share: Number
    text: str


_ADJOINS_DAY_AHEAD = SreStart(ZERO, ONE, "the start-up bid is zero: the SRE adjoins a day-ahead commitment")


def guarantees(hours: Hours, trace: Trace | None) -> Iterator[Guarantee]:
    marks = {mark for result in hours.values() for mark in result.marks}
    if "generator" in marks:
        yield _day_ahead(hours, marks, trace)
        yield from _real_time(hours, marks, trace)
        yield Guarantee("bpcg_aborted_start", _terms(hours, "bpcg_aborted_start"), {})
    if "demand" in marks:
        for charge, market, section in (("bpcg_da_reserves", "da", "10"), ("bpcg_rt_reserves", "rt", "11")):
            found = Guarantee(charge, _terms(hours, charge), {})
            if f"{market}_synchronized" not in marks:
                found = _barred(found, f"Att. C {section}.1", "it had no synchronized reserve schedule", (), trace)
            yield _floored(found._replace(forgone=ZERO), f"Att. C {section}.2", trace)
    if "import" in marks:
        for charge, section in (("bpcg_da_import", "Att. C 3.3"), ("bpcg_rt_import", "Att. C 6.3")):
            yield _floored(Guarantee(charge, _terms(hours, charge), {}), section, trace)


def _terms(hours: Hours, charge: str, startups: Mapping[int, Dollars] | None = None) -> dict[int, Dollars]:
    terms = {hour: result.sums[charge] for hour, result in hours.items() if charge in result.sums}
    for hour, cost in (startups or {}).items():
        terms[hour] = terms.get(hour, ZERO) + cost
    return terms


def _barred(whole: Guarantee, section: str, reason: str, spared: Iterable[int], trace: Trace | None) -> Guarantee:
    terms = {hour: whole.terms[hour] for hour in spared if hour in whole.terms}
    left = Guarantee(whole.charge, terms, {h: cost for h, cost in whole.startups.items() if h in terms}, reason)
    forgone = max(whole.amount - left.amount, ZERO)
    if trace:
        dropped = sum(whole.terms.values(), ZERO) - sum(terms.values(), ZERO)
        text = f"{'only its directed hours count' if terms else 'not eligible'}, since {reason}"
        trace.cancel(whole.charge, section, text, dropped, forgone)
    return left._replace(forgone=forgone)


def _floored(found: Guarantee, section: str, trace: Trace | None) -> Guarantee:
    if trace and (total := sum(found.terms.values(), ZERO)) < 0:
        trace.cancel(found.charge, section, "revenue covers the day's bid costs, so the sum is floored at zero", total)
    return found


def _first(hours: Hours, mark: str) -> str:
    return clock_time(next(hour for hour, result in hours.items() if mark in result.marks))


def _has(hours: Hours, hour: int, mark: str) -> bool:
    return hour in hours and mark in hours[hour].marks


def _day_ahead(hours: Hours, marks: set[str], trace: Trace | None) -> Guarantee:
    startups = {}
    for hour, result in hours.items():
        if not (result.starts and result.starts.day_ahead and result.starts.day_ahead_bid is not None):
            continue
        run = [hour]
        while _has(hours, after := run[-1] + HOUR, "scheduled") and not ((s := hours[after].starts) and s.day_ahead):
            run.append(after)
        ran = sum(not _has(hours, each, "failed_to_run") for each in run)
        startups[hour] = result.starts.day_ahead_bid * result.starts.day_ahead * ran / len(run)
        if trace:
            counts = {"NSUH": result.starts.day_ahead, "hours_run": ran, "hours_scheduled": len(run)}
            values = {"SUC": result.starts.day_ahead_bid} | {name: Number(n) for name, n in counts.items()}
            formula = "SUC * NSUH * hours_run / hours_scheduled"
            trace.at(hour).term("bpcg_da", "Att. C 2.2", "start-up", formula, startups[hour], **values)
    found = Guarantee("bpcg_da", _terms(hours, "bpcg_da", startups), startups)
    if "scheduled" not in marks:
        found = _barred(found, "Att. C 2.1", "it had no day-ahead energy schedule", (), trace)._replace(forgone=ZERO)
    elif "da_self_committed" in marks:
        reason = f"it was self-committed day-ahead for {_first(hours, 'da_self_committed')}"
        found = _barred(found, "Att. C 2.1", reason, (), trace)
    return _floored(found, "Att. C 2.2", trace)


def _real_time(hours: Hours, marks: set[str], trace: Trace | None) -> Iterator[Guarantee]:
    startups = _real_time_startups(hours, trace) if "starts" in marks else {}
    for found, section in (
        (Guarantee("bpcg_rt", _terms(hours, "bpcg_rt", startups), startups), "Att. C 4"),
        (Guarantee("bpcg_supplemental", _terms(hours, "bpcg_supplemental"), {}), "Att. C 5"),
    ):
        if "rt_self_committed" in marks:
            reason = f"it was self-committed in real time at {_first(hours, 'rt_self_committed')}"
            found = _barred(found, f"{section}.1", reason, (h for h in hours if _has(hours, h, "directed")), trace)
        yield _floored(found, f"{section}.2", trace)


def _real_time_startups(hours: Hours, trace: Trace | None) -> dict[int, Dollars]:
    by_sre = _sre_bids(hours)
    startups = {}
    for hour, result in hours.items():
        starts = result.starts
        if not starts or starts.real_time_bid is None or starts.real_time == starts.day_ahead:
            continue
        bid, share, text = starts.real_time_bid, ONE, "start-ups beyond the day-ahead schedule"
        if _has(hours, hour, "no_startup_bid"):
            bid, text = ZERO, "the start-up bid is deemed zero: self-committed, or late to start"
        elif (sre := by_sre.get(hour)) and (starts.real_time > starts.day_ahead or sre is _ADJOINS_DAY_AHEAD):
            bid, share, text = sre
        startups[hour] = bid * share * (starts.real_time - starts.day_ahead)
        if trace:
            values = {"SUC": bid, "NSUI_RT": Number(starts.real_time), "NSUI_DA": Number(starts.day_ahead)}
            formula = "SUC * (NSUI_RT - NSUI_DA)" + " * share" * (share != 1)
            values |= {"share": share} if share != 1 else {}
            trace.at(hour).term("bpcg_rt", "Att. C 4.2", text, formula, startups[hour], **values)
    return startups


def _sre_bids(hours: Hours) -> dict[int, SreStart]:
    """Provisos (ii) to (iv) of 4.2, for each hour of a commitment period that holds an SRE."""
    found: dict[int, SreStart] = {}
    for first, result in hours.items():
        if result.starts and result.starts.sre:
            end, bid, min_run_h = result.starts.sre
            own = range(first, min(end, max(hours) + HOUR), HOUR)
            start = _ADJOINS_DAY_AHEAD
            if not any(_has(hours, h, "scheduled") and _has(hours, h, "dispatched") for h in _neighbours(own)):
                text = "the start-up bid that answered the SRE request, for the share of it that was run"
                start = SreStart(bid, _share_run(hours, own, min_run_h), text)
            found |= dict.fromkeys(_commitment_period(hours, own), start)
    return found


def _neighbours(run: range) -> tuple[int, int]:
    return run[0] - HOUR, run[-1] + HOUR


def _commitment_period(hours: Hours, run: range) -> range:
    """Those hours, and the dispatched ones that adjoin them without a break."""
    before, after = _neighbours(run)
    while _has(hours, before, "dispatched"):
        before -= HOUR
    while _has(hours, after, "dispatched"):
        after += HOUR
    return range(before + HOUR, after, HOUR)


def _share_run(hours: Hours, sre: range, min_run_h: Number | None) -> Number:
    """Proviso (iv): the time run, over the lesser of the SRE schedule and the minimum run time."""
    ran_s = ZERO
    for hour in sre:
        idle_s = hours[hour].sums.get("idle_s", ZERO) if hour in hours else ZERO
        ran_s += max(min(HOUR - idle_s, Number(sre.stop - hour)), ZERO)  # it may end within the hour
    scheduled_s = Number(sre.stop - sre.start)
    return min(ran_s / (min(scheduled_s, min_run_h * HOUR) if min_run_h else scheduled_s), ONE)
