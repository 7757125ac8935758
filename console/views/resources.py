"""One resource's day: its uplift, intervals, bids and scans."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import msgspec

from console.views import documents, uplift
from settlement.analysis.explain import fact_document
from settlement.clock import HOUR, hours_of, stamp
from settlement.engine.day import settle_party_day
from settlement.events.base import Fact
from settlement.events.resources import Bid, Schedule
from settlement.facts.merging import Source
from settlement.facts.scan_table import AGC, AT, MW, RTD, WHO
from settlement.intervals.terms import real_time_bid
from settlement.model.results import Carry, HourResult, IntervalRow, PartyDay
from settlement.model.statement import Statement, interval_document, line_document
from settlement.statements.view import DayView
from state.archive.folder import Folder
from state.tables.days.day_summary import Summary
from state.tables.days.live import LiveDay
from state.tables.results import Results
from streams.records.outputs import IntervalMetrics
from tariff.exact import money
from tariff.parameters import Parameters


def resource(summary: Summary, name: str, found: PartyDay, rows: list[IntervalRow]) -> documents.Resource:
    hours = hours_of(summary.day)
    table = uplift.so_far([found], hours, found.through)
    damap = {line.hour: line.cents for line in found.uplift if line.charge == "damap"}
    lacking = [problem for problem in found.problems if problem.blocks_close and problem.kind != "unfinished"]

    def hour_row(hour: int) -> documents.ResourceHour:
        known = hour < (found.through or 0) and not any(p.start < hour + HOUR and p.end > hour for p in lacking)
        paid = money(damap.get(hour, 0)) if known or hour in damap else None
        return documents.ResourceHour(stamp(hour), paid, uplift.amounts(table[hour]) if hour in table else None)

    return documents.Resource(
        **uplift.dated(summary.day, summary.version),
        uplift=uplift.party_uplift(name, found),
        lines=msgspec.convert([line_document(line) for line in found.uplift], list[documents.StatementLine]),
        hours=list(map(hour_row, hours)),
        intervals=msgspec.convert([interval_document(name, row) for row in rows], list[IntervalMetrics]),
        pickups=[each for each in uplift.pickups(summary) if not each.zones or found.who.zone in each.zones],
    )


def _event(fact: Fact | None) -> documents.Event | None:
    return fact_document(fact) if fact else None


def bids(view: DayView, name: str, hours: Iterable[int]) -> Iterator[documents.BidHour]:
    source = view.source(name)
    for hour in hours:
        facts = view.facts_of(name, hour) if isinstance(view, Folder) else source.facts("party", hour)
        own = facts.get(Schedule, name, hour), facts.get(Bid, name, "da", hour), real_time_bid(facts, name, hour)
        yield documents.BidHour(stamp(hour), *map(_event, own))


def scans(view: DayView, version: int | None, name: str, hour: int) -> documents.Scans:
    table, _ = view.source(name).scans(hour).standing()
    rows = table.where(table.rows[WHO] == (table.names.index(name) if name in table.names else -1)).rows
    mw, rtd_mw, agc_mw = ((rows[column] / 1000).tolist() for column in (MW, RTD, AGC))
    heading = uplift.dated(view.day, version)
    return documents.Scans(**heading, hour=stamp(hour), seconds=rows[AT].tolist(), mw=mw, rtd_mw=rtd_mw, agc_mw=agc_mw)


@dataclass
class OwnDay:
    """A provisional day cut down to one party, so that its own charges are explained without the whole statement."""

    live: LiveDay
    party: str

    @property
    def day(self) -> date:
        return self.live.day

    @property
    def rules(self) -> Parameters:
        return self.live.rules

    def statement(self) -> Statement:
        own = {hour: results[self.party] for hour, results in self.hours().items() if self.party in results}
        done = settle_party_day(self.party, self.day, own)
        return Statement(
            day=self.day,
            edition=self.rules.edition,
            quality=done.quality,
            lines=[line for result in own.values() for line in result.lines] + done.lines,
            problems=done.problems,
            pools=[],
            parties={self.party: done.who},
            parameters={},
            rules_revision=self.rules.revision,
        )

    def hours(self) -> dict[int, dict[str, HourResult]]:
        return self._hours

    def intervals(self, party: str | None = None) -> dict[str, list[IntervalRow]]:
        return self.live.intervals(self.party)

    def source(self, party: str | None = None) -> Source:
        return self.live.source(self.party)

    def carries(self) -> Mapping[str, Carry]:
        return self.live.carries()

    @property
    def exists(self) -> bool:
        return any(self.party in results for results in self.hours().values())

    @cached_property
    def _hours(self) -> dict[int, dict[str, HourResult]]:
        store = self.live.store
        return Results(store).hours([store.slot_of(self.party)], self.day, hours_of(self.day))
