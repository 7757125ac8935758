"""A resource's demand reduction: verified by its meter data provider, or worked from its baseline (Manual, App. D)."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from operator import attrgetter

from settlement.billing.draft import Draft
from settlement.clock import HOUR, NEW_YORK, day_of, hours_of, local
from settlement.events.base import Fact
from settlement.events.demand import DemandAward, DemandCall, DemandReduction, Enrollment, SiteLoad
from settlement.facts.market_hour import Missing
from settlement.model.results import Quality
from tariff.billing import baseline
from tariff.billing.calendar import DAY
from tariff.exact import ZERO, Number


def _capability_period_start(day: date) -> date:
    """The latest May 1 or November 1."""
    starts = date(day.year - 1, 11, 1), date(day.year, 5, 1), date(day.year, 11, 1)
    return max(start for start in starts if start <= day)


def warn_of_changed_methods(draft: Draft, current: Enrollment) -> None:
    """A change takes effect only with a capability period (App. D, "Selecting a CBL Method")."""
    began = _capability_period_start(draft.day)
    own = [each for each in draft.standing.parties()[current.resource][Enrollment] if each.first_day <= draft.day]
    opening = max((each.first_day for each in own if each.first_day <= began), default=date.min)
    in_period = sorted((each for each in own if each.first_day >= opening), key=attrgetter("first_day"))
    for site, method in sorted(current.sites.items()):
        if (first := next(each.sites[site] for each in in_period if site in each.sites)) != method:
            change = f"site {site} changed from {first} to {method} within the capability period from {began}"
            message = f"{change}; the new method is used, but should wait for the next period (Manual, App. D)"
            draft.problem(current.resource, "baseline_method", message)


class Site:
    """One site's readings, fetched a day at a time going back, and only as far as they are asked for."""

    def __init__(self, draft: Draft, resource: str, name: str) -> None:
        self.draft, self.resource, self.name = draft, resource, name
        self.facts: list[Fact] = []
        self._readings: dict[int, Number | None] = {}
        self._event_days: set[date] = set()
        self._reached = draft.day + DAY

    def __contains__(self, day: object) -> bool:
        """Whether the resource was scheduled or called that day."""
        assert isinstance(day, date)
        self._reach(day)
        return day in self._event_days

    def reading(self, hour: int) -> Number | None:
        self._reach(local(hour).date())
        return self._readings.get(hour)

    def usage(self, day: date, clock_hours: Sequence[int]) -> list[Number] | None:
        midnight = datetime.combine(day, time(), NEW_YORK)
        found = [self.reading(int((midnight + timedelta(hours=hour)).timestamp())) for hour in clock_hours]
        return None if None in found else [each for each in found if each is not None]

    def baseline(self, hours: Sequence[int], weather_from: int | None) -> list[Number]:
        """An event belongs to the day on which it begins, so its clock hours run on past 23.

        The weather adjustment, if it has one, counts back from the hour `weather_from` of that day.
        """
        day = day_of(hours[0])
        clock = [local(hour).hour + 24 * (day_of(hour) - day).days for hour in hours]
        if day.weekday() >= 5:
            basis = baseline.weekend_basis(day, clock, self.usage)
        else:
            basis = baseline.weekday_basis(day, clock, self.usage, self._peak(day), self)
        factor = baseline.weather_factor(day, local(weather_from).hour, basis, self.usage) if weather_from else 1
        return [mwh * factor for mwh in baseline.average_day(basis, clock, self.usage)]

    def _peak(self, day: date) -> Number:
        first = day - baseline.SEED_DAYS * DAY
        self._reach(first)
        hours = range(hours_of(first).start, hours_of(day).start, HOUR)
        return max((mwh for hour in hours if (mwh := self._readings.get(hour)) is not None), default=ZERO)

    def _reach(self, day: date) -> None:
        while self._reached > day:
            self._reached -= DAY
            self._read(self._reached)

    def _read(self, day: date) -> None:
        start = hours_of(day).start
        facts = self.draft.billing(start)
        award = facts.get(DemandAward, self.resource, start)
        calls = facts.parties().get(self.resource, {}).get(DemandCall, ())
        if (award and any(each.mw for each in award.hours)) or any(not call.test for call in calls):
            self._event_days.add(day)
        if load := facts.get(SiteLoad, self.name, start):
            self._event_days |= load.event_days
            self._readings |= {start + n * HOUR: mwh for n, mwh in enumerate(load.mwh) if mwh is not None}
            for back, mwh in enumerate(reversed(load.history), 1):
                if mwh is not None:
                    self._readings.setdefault(start - back * HOUR, mwh)
        self.facts += [fact for fact in (award, *calls, load) if fact]


class Reductions:
    """What one resource achieved over one event, which is a run of hours."""

    def __init__(
        self, draft: Draft, enrollment: Enrollment, program: str, hours: Sequence[int], weather_from: int | None = None
    ) -> None:
        self.draft, self.name, self.hours, self._weather_from = draft, enrollment.resource, hours, weather_from
        self._subject = f"{self.name} {program}"
        self._sites = {Site(draft, self.name, site): method for site, method in sorted(enrollment.sites.items())}
        self._baselines: list[Number] | Missing | None = None

    def of(self, hour: int) -> tuple[Number, Quality] | None:
        """Negative if its load rose. None if no meter data has come; Missing if it has, but does not suffice."""
        draft = self.draft
        if verified := draft.billing(hour).get(DemandReduction, self.name, hour):
            mwh, quality = verified.mwh, draft.quality_of(verified)
        else:
            used = {site.name: site.reading(hour) for site in self._sites}
            if all(each is None for each in used.values()):
                return None
            for site, reading in used.items():
                if reading is None:
                    raise Missing("missing_reduction", f"site {site} has no reading, though others have")
            expected = self._composite()[self.hours.index(hour)]
            draft.determine("baseline_mwh", self._subject, hour, expected)
            mwh = expected - sum((each for each in used.values() if each), ZERO)
            quality = draft.quality_of(*(fact for site in self._sites for fact in site.facts))
            if quality:
                draft.problem(self.name, "conflict", "its baseline rests on events that are in conflict", hour)
        draft.determine("demand_reduction_mwh", self._subject, hour, max(mwh, ZERO))
        return mwh, quality

    def _composite(self) -> list[Number]:
        """The sum of the sites' own, non-coincident, baselines."""
        if self._baselines is None:
            rows, weather_from = [], self._weather_from or self.hours[0]
            for site, method in self._sites.items():
                try:
                    rows.append(site.baseline(self.hours, weather_from if method == "weather_adjusted" else None))
                except baseline.ShortHistory as short:
                    self._baselines = Missing("missing_history", f"site {site.name} has no baseline: {short}")
                    break
            else:
                self._baselines = [sum(column, ZERO) for column in zip(*rows, strict=True)]
        if isinstance(self._baselines, Missing):
            raise self._baselines
        return self._baselines
