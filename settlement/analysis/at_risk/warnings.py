"""Turns a resource's findings into `at_risk` alerts: one for each run of hours whose bids break one rule."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date

from settlement.analysis.alerts import Alert
from settlement.analysis.at_risk.records import DayRisk, Finding, Rule
from settlement.analysis.at_risk.runs import Run
from settlement.clock import HOUR, TimeSpan, day_of, hours_of, stamp
from settlement.model.phrases import dollars, listed, time_of_day
from settlement.rules.tally import joined_spans
from tariff.exact import cents, money
from tariff.parameters import Rulebook

Present = Callable[[date], int | None]  # the time by which a day's bids are judged, if that is known

_SUBJECTS: dict[Rule, str] = {
    "startup_bid": "real-time start-up bid",
    "regulation_offer": "real-time regulation offer",
    "day_ahead_mode": "day-ahead bid",
}
_DAMAP_ASSUMES = "the ISO holds it at minimum generation with no reserves or regulation, at day-ahead prices"
_BPCG_ASSUMES = "it runs those hours at its minimum, at the day-ahead price, on top of its BPCG so far"
_MOST_REMEDIES = 3
_PRICE_STEP = 10  # $/MWh, to show what a stake of nothing could become


def resource_alerts(name: str, days: Mapping[date, DayRisk], rulebook: Rulebook, present: Present) -> Iterator[Alert]:
    """`days` should hold the neighbours of a day too, since a raised bid bars across midnight."""
    hours = {hour: risk for own in days.values() for hour, risk in own.hours.items()}
    for day, own in days.items():
        now, closes_before_s = present(day), 60 * rulebook.on(day).real_time_bids_close_minutes
        for findings in _runs(own):
            run = Run(findings, own, hours, now, closes_before_s)
            if run.first.rule != "day_ahead_mode":
                if _is_worth_raising(run):
                    yield _real_time_alert(name, run)
            elif not own.is_scheduled and (now is None or now < hours_of(day).start):  # its market has yet to clear
                yield _day_ahead_alert(name, run)


def _runs(day: DayRisk) -> list[dict[int, Finding]]:
    """Consecutive hours' findings of one kind. The day-ahead bid is sent whole, so its hours make one run."""
    runs: list[dict[int, Finding]] = []
    latest: dict[str, dict[int, Finding]] = {}
    for hour in sorted(day.hours):
        for finding in day.hours[hour].findings:
            run = latest.get(_kind(finding))
            if run is None or (hour - HOUR not in run and finding.rule != "day_ahead_mode"):
                run = latest[_kind(finding)] = {}
                runs.append(run)
            run[hour] = finding
    return runs


def _kind(finding: Finding) -> str:
    if finding.only_if_it_runs:
        return f"{finding.rule}_unscheduled"
    return f"{finding.rule}_as_day_ahead" if finding.is_habit else finding.rule


def _is_worth_raising(run: Run) -> bool:
    return bool(run.losses) and not (run.first.is_habit and run.at_stake == 0)


def _id(name: str, run: Run) -> str:
    """It stays while the run's first hour is at fault."""
    return f"{run.day}/at_risk/{name}/{_kind(run.first)}-{(min(run.findings) - hours_of(run.day).start) // HOUR:02d}"


def _day_ahead_alert(name: str, run: Run) -> Alert:
    remedy = f"{run.first.remedy}."
    found = f"{_what_is_wrong(run)} If it is scheduled, that bars day-ahead BPCG for the whole day (Att. C 2.1)."
    timing = "There is time until the day-ahead market closes."
    return Alert(
        id=_id(name, run),
        kind="at_risk",
        message=f"{found} What is at stake is not known until then. {remedy} {timing}",
        day=run.day,
        party=name,
        start=stamp(run.span.start),
        end=stamp(run.span.end),
        seconds=HOUR * len(run.findings),
        finding=found,
        charges=["bpcg_da"],
        sections=["Att. C 2.1"],
        remedy=remedy,
    )


def _real_time_alert(name: str, run: Run) -> Alert:
    charges: list[str] = []
    sections, barred, assumed = [], [], []
    if run.damap:
        spans = (f"from {_time(each.start, run)} to {_end(each.end, run)}" for each in _spans(run.damap.hours))
        charges.append("damap")
        sections.append(run.damap.section)
        barred.append(f"DAMAP {listed(list(spans))} ({run.damap.section})")
        assumed.append(_DAMAP_ASSUMES)
    if run.bpcg:
        charges += ["bpcg_rt", "bpcg_supplemental"]
        sections.append("Att. C 4.1")
        barred.append("real-time BPCG for the whole day (Att. C 4.1)")
        assumed.append("it runs then, and its BPCG so far stands" if run.first.only_if_it_runs else _BPCG_ASSUMES)
    bars = "If it runs then, that bars" if run.first.only_if_it_runs else "That bars"
    found = f"{_what_is_wrong(run)} {bars} {', and '.join(barred)}."
    assumption, remedy, stake = f"assuming that {', and that '.join(assumed)}", _remedy(run), run.at_stake
    next_bid = min(run.open_hours) if run.can_be_saved else _last_closed(run)
    return Alert(
        id=_id(name, run),
        kind="at_risk",
        message=f"{found} {_stake(run, assumption)} {remedy} {_timing(run)}",
        day=run.day,
        party=name,
        start=stamp(run.span.start),
        end=stamp(run.span.end),
        seconds=run.span.end - run.span.start,
        finding=found,
        charges=charges,
        sections=sections,
        at_stake=None if stake is None else money(cents(stake)),
        assumption=None if stake is None else assumption,
        remedy=remedy,
        deadline=None if next_bid is None else stamp(run.closes(next_bid)),
        in_time=None if run.now is None and run.can_be_saved else run.can_be_saved,
    )


def _what_is_wrong(run: Run) -> str:
    """With the first hour's figures."""
    alike = [hour for hour, finding in run.findings.items() if finding.figures == run.first.figures]
    subject = _SUBJECTS.get(run.first.rule, "real-time bid")
    found = f"The {subject} for {_named(alike)}{_on_day(run)} is {run.first.figures}"
    if others := [hour for hour in run.findings if hour not in alike]:
        found += f"; the same rule catches {_named(others)}"
    return f"{found}."


def _stake(run: Run, assumption: str) -> str:
    if (stake := run.at_stake) is None:
        return "What is at stake is not known without the day-ahead bid and prices."
    said = f"{dollars(stake)} is at stake, {assumption}."
    if not stake and run.damap and (mwh := run.damap.above_minimum_mwh):
        said += f" Each ${_PRICE_STEP}/MWh more in real time would add up to {dollars(_PRICE_STEP * mwh)}."
    if run.can_be_saved and (lost := run.beyond_saving):
        said += f" Bids that can no longer change bar {dollars(lost)} of it."
    return said


def _remedy(run: Run) -> str:
    """For the hours that are still open, if any are."""
    hours_by_remedy: dict[str, list[int]] = {}
    for hour in run.open_hours or run.findings:
        hours_by_remedy.setdefault(run.findings[hour].remedy, []).append(hour)
    if len(hours_by_remedy) == 1:
        return f"{next(iter(hours_by_remedy))}."
    remedies = [f"{remedy} for {_named(hours)}." for remedy, hours in hours_by_remedy.items()]
    if len(remedies) > _MOST_REMEDIES:
        remedies[_MOST_REMEDIES:] = ["The later hours need the like."]
    return " ".join(remedies)


def _last_closed(run: Run) -> int | None:
    closed = [hour for hour in run.findings if hour not in run.open_hours]
    return max(closed) if closed and run.first.can_change else None


def _timing(run: Run) -> str:
    if not run.first.can_change:
        return "It is too late for this day."
    if not run.open_hours:
        last = max(run.findings)
        return f"It is too late: bids for {time_of_day(last)} closed at {_time(run.closes(last), run)}."
    if not run.can_be_saved:
        return "It is too late: bids that can no longer change bar all of it."
    first = min(run.open_hours)
    closes = f"for {time_of_day(first)}{_on_day(run)} close at {_time(run.closes(first), run)}."
    if run.now is None:
        return f"Bids {closes}"
    if closed := [hour for hour in run.findings if hour < first]:
        return f"It is too late for {_named(closed)}, but there is still time for the rest: bids {closes}"
    return f"There is still time: bids {closes}"


def _on_day(run: Run) -> str:
    """Nothing, if its day is the present one."""
    return "" if run.now is None or day_of(run.now) == run.day else f" on {run.day:%B} {run.day.day}"


def _time(instant: int, run: Run) -> str:
    if day_of(instant) == run.day:
        return time_of_day(instant)
    return f"{time_of_day(instant)} {'the day before' if day_of(instant) < run.day else 'the next day'}"


def _end(instant: int, run: Run) -> str:
    return "24:00" if instant == hours_of(run.day).stop else _time(instant, run)


def _spans(hours: Iterable[int]) -> list[TimeSpan]:
    return joined_spans([TimeSpan(hour, hour + HOUR) for hour in hours])


def _named(hours: Iterable[int]) -> str:
    """Hours by their starts, as bids are: "16:00", or "16:00 through 18:00"."""
    names = [
        time_of_day(start) if end - start == HOUR else f"{time_of_day(start)} through {time_of_day(end - HOUR)}"
        for start, end in _spans(hours)
    ]
    return listed(names)
