"""Lays one correction over a day's facts, and works again what it reaches, by the code that settles."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property

from msgspec.structs import replace

from settlement.analysis.dependencies import OWN_CHARGES
from settlement.analysis.splitting.corrections import Correction
from settlement.analysis.splitting.reach import Reach
from settlement.clock import HOUR, hours_of
from settlement.engine.all_hours import by_party
from settlement.engine.hour import settle_hour
from settlement.facts.market_hour import MarketHour
from settlement.facts.merging import Source
from settlement.facts.overlay import Overlay, Remembered
from settlement.model.results import Carry, HourResult
from settlement.statements.assembly import SettledParty, billed, settle_party
from settlement.statements.line_changes import LineKey, amounts
from settlement.statements.view import DayView, Hours
from tariff.parameters import Parameters


@dataclass
class Trial:
    correction: Correction
    worked: Reach = field(default_factory=dict)  # with the hours that a changed carry led on to
    results: dict[int, dict[str, HourResult | None]] = field(default_factory=dict)  # those that came out otherwise
    parties: dict[str, SettledParty | None] = field(default_factory=dict)  # and their days; None where nothing is left
    moves: Counter[LineKey] = field(default_factory=Counter)  # cents


class Trials:
    """On one view, whose facts are read from `source`."""

    def __init__(self, view: DayView, source: Source) -> None:
        self._day, self._rules, self._source = view.day, view.rules, source
        self._results, self._carried_in = view.hours(), view.carries()
        self._by_party = by_party(self._results)
        self._market = cache(lambda hour: MarketHour(source, hour))
        self._party = cache(lambda party: settle_party(party, self._day, self._by_party[party]))
        self._stated = amounts(view.statement().lines)

    def of_parties(self, correction: Correction, reach: Reach) -> Trial:
        """The lines that parties' own hours work out."""
        trial = Trial(correction)
        self._work_hours(trial, reach)
        for party in {party for results in trial.results.values() for party in results}:
            hours = {hour: self._result(trial, hour, party) for hour in hours_of(self._day)}
            own = {hour: result for hour, result in hours.items() if result}
            now = trial.parties[party] = settle_party(party, self._day, own) if own else None
            trial.moves.update(amounts(now.lines if now else ()))
            trial.moves.subtract(amounts(self._party(party).lines if party in self._by_party else ()))
        return trial

    def needs_billing(self, trial: Trial) -> bool:
        facts = (change.either for change in trial.correction.facts)
        is_read = any(fact.SCOPE != "party" or ("party", fact.filed_hour) in self._read_by_billing for fact in facts)
        return bool(trial.results or trial.correction.rules or is_read)

    def bill(self, trial: Trial) -> None:
        """Adds the lines of the billing steps, which need the whole market's day."""
        parties = {name: each for name, each in (self._parties | trial.parties).items() if each}
        hours = dict(self._results)
        for hour, results in trial.results.items():
            hours[hour] = {name: each for name, each in {**hours.get(hour, {}), **results}.items() if each}
        source, rules = self._laid(trial.correction)
        trial.moves.update(self._billed(source, rules, hours, parties))
        trial.moves.subtract(self._stated_by_billing)
        trial.moves = Counter({key: cents for key, cents in trial.moves.items() if cents})

    def _work_hours(self, trial: Trial, reach: Reach) -> None:
        source, rules = self._laid(trial.correction)
        same_prices = all(change.either.SCOPE != "price" for change in trial.correction.facts)
        first = reach.get(hours_of(self._day).start, ())
        carried = {each.resource: each.after for each in trial.correction.carries if each.resource in first}
        for hour in hours_of(self._day):
            if not (chosen := reach.get(hour, set()) | carried.keys()):
                continue
            trial.worked[hour] = source.resources = chosen
            carries = {name: carry for name in chosen if (carry := carried.get(name, self._carry_into(hour, name)))}
            market = self._market(hour) if same_prices else None
            results = settle_hour(source, hour, rules, carries, market, chosen=chosen.__contains__).results
            carried = {}
            for name in chosen:
                if (now := results.get(name)) != self._results.get(hour, {}).get(name):
                    trial.results.setdefault(hour, {})[name] = now
                if (carry := now.carry if now else None) != self._carry_into(hour + HOUR, name):
                    carried[name] = carry

    def _laid(self, correction: Correction) -> tuple[Overlay, Parameters]:
        added = [change.after for change in correction.facts if change.after]
        removed = [change.either for change in correction.facts if not change.after]
        scans = {(each.resource, each.hour): each.after for each in correction.scans}
        return Overlay(self._source, added, removed, scans), replace(self._rules, **correction.rules)

    def _result(self, trial: Trial, hour: int, party: str) -> HourResult | None:
        return trial.results.get(hour, {}).get(party, self._results.get(hour, {}).get(party))

    def _carry_into(self, hour: int, party: str) -> Carry | None:
        if hour == hours_of(self._day).start:
            return self._carried_in.get(party)
        result = self._results.get(hour - HOUR, {}).get(party)
        return result.carry if result else None

    def _billed(
        self, source: Source, rules: Parameters, hours: Hours, parties: Mapping[str, SettledParty]
    ) -> Counter[LineKey]:
        own = sum(len(each.lines) for each in parties.values())
        return amounts(billed(source, self._day, rules, hours, parties).lines[own:])

    @cached_property
    def _parties(self) -> dict[str, SettledParty]:
        return {name: self._party(name) for name in self._by_party}

    @cached_property
    def _stated_by_billing(self) -> Counter[LineKey]:
        return Counter({key: cents for key, cents in self._stated.items() if key.charge not in OWN_CHARGES})

    @cached_property
    def _read_by_billing(self) -> set[tuple[str, int]]:
        noting = Remembered(self._source)
        self._billed(noting, self._rules, self._results, self._parties)
        return set(noting.sets)
