"""Writes a day from Redis into a staged folder of the archive, an hour at a time."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from hashlib import sha256
from threading import Event
from typing import TYPE_CHECKING

import msgspec

from settlement.clock import HOUR, hours_of
from settlement.engine.across_midnight import parties_read_ahead
from settlement.errors import Damaged
from settlement.events.base import Scope
from settlement.events.codec import encode
from settlement.events.resources import Basepoint
from settlement.facts.scan_table import joined
from settlement.facts.voltage_failures import bearing_on, excuses_for
from settlement.intervals.scan_sums import reaches
from settlement.model.statement import Statement, totals
from settlement.rules.damap import BID_RULE_REACH_H
from state import packing
from state.archive.folder import DETAILS, MANIFEST, Details, Manifest
from state.change_tokens import new_token
from state.tables.days.live import LiveDay, Stamps
from state.tables.logs import Logs
from state.tables.store import Store

if TYPE_CHECKING:  # Arrow is slow to load
    from state.archive.parquet import Writer


class Snapshot:
    """Begins at once on the day's own scans and facts, which are most of the work and need no results."""

    def __init__(self, store: Store, day: date) -> None:
        self._store, self._day = store, day
        self._beside, self._abandoned = ThreadPoolExecutor(1), Event()
        self._early = self._beside.submit(self._own_inputs)

    def __enter__(self) -> "Snapshot":
        return self

    def __exit__(self, *_: object) -> None:
        self._abandoned.set()
        self._beside.shutdown(wait=False)

    def stage(self, live: LiveDay, statement: Statement, stamps: Stamps) -> str:
        """Returns the token that names the staged folder. `stamps` were read before `live` was."""
        archive, token = self._store.archive, new_token()
        try:
            self._write(token, live, statement, stamps)
        except BaseException:
            archive.files.discard(archive.staging(token))
            raise
        return token

    def _own_inputs(self) -> tuple[Stamps, "Writer", "Writer"]:
        from state.archive.parquet import Writer

        stamps, logs, scans, facts = (
            Stamps.read(self._store, [self._day]),
            Logs(self._store),
            Writer("scans"),
            Writer("facts"),
        )
        for hour in hours_of(self._day):
            if not self._abandoned.is_set():
                _add_scans(scans, logs, hour)
                _add_facts(facts, logs, [("party", hour), ("price", hour)])
        return stamps, scans, facts

    def _all_inputs(self, live: LiveDay, stamps: Stamps, reach: Iterable[int]) -> tuple["Writer", "Writer"]:
        stands = not self._early.exception() and self._early.result()[0].inputs(self._day) == stamps.inputs(self._day)
        _, scans, facts = self._early.result() if stands else self._own_inputs()
        whole = hours_of(self._day)
        # The hours on either side are read only by an interval that reaches them, but then they decide money.
        for hour in (whole.start - HOUR, whole.stop):
            try:
                _add_scans(scans, live.logs, hour)
            except Damaged:  # a neighbour's fault must not become this day's without need
                edge = min(max(hour, whole.start), whole[-1])
                if any(
                    reaches(row.start, row.end, edge) == hour for own in live.intervals_in(edge).values() for row in own
                ):
                    raise
        _add_facts(facts, live.logs, _also_read_by(live, reach))
        _add_excuses(facts, live)
        _add_later_billing(facts, live)
        _add_later_hours(scans, facts, live)
        return scans, facts

    def _write(self, token: str, live: LiveDay, statement: Statement, stamps: Stamps) -> None:
        files, folder = self._store.archive.files, self._store.archive.staging(token)
        reach = {first: hour for hour in hours_of(live.day) for first in live.logs.reaching(hour)}
        checksums, row_groups = {}, {}

        def write(name: str, data: bytes) -> None:
            files.write(f"{folder}/{name}", data)
            checksums[name] = sha256(data).hexdigest()

        for table in (*_results(live, statement), *self._all_inputs(live, stamps, reach)):
            write(f"{table.name}.parquet", table.finish())
            row_groups[table.name] = table.row_groups
        if self._abandoned.is_set():  # the close was cancelled under this thread, so hours may be missing
            raise InterruptedError
        rest = msgspec.structs.replace(statement, lines=[])
        details = Details(statement=rest, carries=dict(live.carries()), reach=reach, row_groups=row_groups)
        write(DETAILS, packing.to_json(details))
        manifest = Manifest(
            day=live.day,
            version=statement.version,
            token=token,
            closed_at=statement.closed_at,
            edition=statement.edition,
            rules_revision=statement.rules_revision,
            quality=statement.quality,
            forced=statement.forced,
            totals=totals(statement.lines),
            contents=stamps.contents(live.day),
            fingerprint=stamps.fingerprint(live.day, live.billed_through),
            parameters_file=live.rulebook.text,
            chosen_edition=live.rulebook.edition,
            checksums=checksums,
        )
        files.write(f"{folder}/{MANIFEST}", msgspec.json.format(packing.to_json(manifest)))


def _results(live: LiveDay, statement: Statement) -> tuple["Writer", ...]:
    from state.archive import parquet

    lines, hours, intervals = map(parquet.Writer, ("lines", "hours", "intervals"))
    lines.add("", parquet.lines_table(statement))
    for hour, own in live.hours().items():
        hours.add(str(hour), parquet.hours_table(hour, packing.pack_results(own)))
        if rows := live.intervals_in(hour):
            intervals.add(str(hour), parquet.intervals_table(rows))
    return lines, hours, intervals


def _add_scans(file: "Writer", logs: Logs, hour: int) -> None:
    from state.archive.parquet import scans_table

    by_shard = [logs.read(slot, "scans", hour).scans() for slot in logs.store.shard_slots]
    file.add(str(hour), scans_table(hour, joined(by_shard)))


def _add_facts(file: "Writer", logs: Logs, sets: Iterable[tuple[Scope, int]]) -> None:
    from state.archive.parquet import facts_table

    for scope, hour in sets:
        file.add(f"{scope}:{hour}", facts_table(scope, hour, logs.arrays(scope, hour)))


def _add_excuses(file: "Writer", live: LiveDay) -> None:
    """The base points of earlier days that excuse a failure of voltage support, which would otherwise count."""
    from state.archive.parquet import facts_table

    source, by_hour = live.source(), defaultdict[int, list[Basepoint]](list)
    standing = source.facts("standing", 0)
    for name in sorted(standing.voltage_failures):
        for failure in bearing_on(standing, name, live.day):
            for basepoint in excuses_for(source, failure, live.rules):
                by_hour[basepoint.filed_hour].append(basepoint)
    for hour, basepoints in by_hour.items():
        if f"party:{hour}" not in file.row_groups:
            file.add(f"party:{hour}", facts_table("party", hour, [encode(basepoints)]))


def _add_later_billing(file: "Writer", live: LiveDay) -> None:
    """As the statement read them, and not as they are now: a close does not start again for a later day's sake."""
    from state.archive.parquet import facts_table

    for hour, facts in sorted(live.later_billing.items()):
        if facts.winners:
            file.add(f"billing:{hour}", facts_table("billing", hour, [encode(list(facts))]))


def _add_later_hours(scans: "Writer", facts: "Writer", live: LiveDay) -> None:
    """How a generator ran on later days, where an SRE makes that decide a start-up bid of this one."""
    from state.archive.parquet import facts_table, scans_table

    for hour, parties in parties_read_ahead(live.hours(), live.day).items():
        sources = {party: live.source(party) for party in sorted(parties)}
        if f"party:{hour}" not in facts.row_groups:
            own = [fact for party, each in sources.items() for fact in each.facts("party", hour) if fact.party == party]
            facts.add(f"party:{hour}", facts_table("party", hour, [encode(own)] if own else []))
        if str(hour) not in scans.row_groups:
            tables = [source.scans(hour).of(party) for party, source in sources.items()]
            scans.add(str(hour), scans_table(hour, joined(tables)))


def _also_read_by(live: LiveDay, reach: Iterable[int]) -> Iterator[tuple[Scope, int]]:
    """Every set of facts that settling the day can read, but for the parties' and the prices of its own hours."""
    whole, margin = hours_of(live.day), BID_RULE_REACH_H * HOUR
    yield "standing", 0
    yield from (("party", hour) for hour in range(whole.start - margin, whole.stop + margin, HOUR) if hour not in whole)
    yield from (("price", hour) for hour in sorted({*reach, whole.stop}) if hour not in whole)
    yield from (("billing", hour) for hour in sorted({*whole, *live.billed_hours}))
