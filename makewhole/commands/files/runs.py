"""What a run of RTD or RTC posted, on standard output."""

import sys
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, NamedTuple

import msgspec

from dispatch.market import Shortage
from dispatch.postings import Run, dollars, megawatts
from makewhole.options import RunFormat
from makewhole.printing import print_table
from makewhole.terminal import counted, say
from settlement.clock import clock_time, stamp
from settlement.events.base import Fact
from settlement.events.dispatch import AdvisoryCommitment, Commitment, SelfSchedule
from settlement.events.prices import AncillaryPrice, Lbmp, Pickup
from settlement.events.resources import Basepoint
from settlement.events.transactions import ImportInterval
from settlement.events.values import write_value
from settlement.facts.merging import Book, FactSet
from settlement.model import phrases
from tariff.exact import Number, cents, decimal, money

_SHOWN_SHORTAGES = 12


def _as_json(value: Any) -> Any:
    """Numbers are JSON numbers, exactly as decimals."""
    written = write_value(value)
    return Decimal(written) if isinstance(value, Number) else written


_encode = msgspec.json.Encoder(enc_hook=_as_json, decimal_format="number", order="deterministic").encode


def print_run(program: str, at: int, run: Run, book: Book, style: RunFormat) -> None:
    notes = [*run.notes, *_clashes(run, book)]
    for note in notes:
        say(f"note: {note}")
    for warning in _warnings(run):
        say(f"warning: {warning}")
    if style is RunFormat.table:
        _print_tables(program, at, run)
    elif style is RunFormat.jsonl:
        sys.stdout.buffer.writelines(_encode(event) + b"\n" for event in (*run.events, *run.advisory))
    else:
        document: dict[str, Any] = {"program": program, "at": stamp(at), "events": run.events, "advisory": run.advisory}
        document |= {"shortages": [_shortage_document(each) for each in run.shortages], "notes": notes}
        document |= {"zones": run.zones, "cost": round(run.cost)}
        if run.search:
            gap = run.search.gap
            document |= {"gap": None if gap is None else round(gap, 6), "time_limit_reached": run.search.is_timed_out}
        sys.stdout.buffer.write(_encode(document) + b"\n")


def _clashes(run: Run, book: Book) -> Iterator[str]:
    def clashes(event: Fact) -> bool:
        held = book.facts(event.SCOPE, event.filed_hour).winners.get(event.key)
        return held is not None and (held.rev > event.rev or bool(FactSet([held, event]).rivals))

    if count := sum(map(clashes, run.events)):
        yield f"the files already hold other figures for {count:,} of these events; `publish --rev N` replaces them"


def _warnings(run: Run) -> Iterator[str]:
    yield from map(_describe, run.shortages[:_SHOWN_SHORTAGES])
    if len(run.shortages) > _SHOWN_SHORTAGES:
        yield f"and {counted(len(run.shortages) - _SHOWN_SHORTAGES, 'later shortage')}, which --format json lists"
    if run.search and run.search.gap is None:
        yield "the time limit came before any commitment was found, so no unit is started or stopped for economy"
    elif run.search and run.search.is_timed_out:
        yield f"the time limit was reached; this commitment may cost {run.search.gap:.2%} more than the best"


def _describe(shortage: Shortage) -> str:
    mw, where = phrases.megawatts(megawatts(shortage.mw)), shortage.where
    if shortage.what == "surplus":
        what = f"output is {mw} above the load"
    elif shortage.what == "interface":
        what = f"interface {where} is {mw} over its limit, since the zones behind it are short"
    else:
        what = f"{shortage.what} is {mw} short{f' in {where}' if where else ''}"
    return f"{clock_time(shortage.span.start)} to {clock_time(shortage.span.end)}: {what}"


def _shortage_document(shortage: Shortage) -> dict[str, Any]:
    return {
        "what": shortage.what,
        "where": shortage.where,
        "start": stamp(shortage.span.start),
        "end": stamp(shortage.span.end),
        "mw": megawatts(shortage.mw),
        "shortage_price": dollars(shortage.price),
        "message": _describe(shortage),
    }


def _print_tables(program: str, at: int, run: Run) -> None:
    print(f"{program} at {stamp(at)}\n")
    posted = FactSet(event for event in run.events if event.when >= at)
    for pickup in posted.of(Pickup):
        print(f"  A {pickup.kind} pickup in {phrases.listed(sorted(pickup.zones)) or 'every zone'}\n")
    tables = (_basepoints(posted), _lbmps(posted), _zones(run, posted), _commitments(run), _schedules(posted))
    for header, rows, right in tables:
        if rows:
            print_table(header, rows, right)
    if not run.events:
        print("  Nothing binding is posted.\n")
    if cut := sum(event.when < at for event in run.events):
        print(f"  {counted(cut, 'correction')} end the running interval at {clock_time(at)}.")
    if run.search and run.search.gap is not None:
        print(f"  The commitment's gap is {run.search.gap:.2%}.")
    print(f"  --format json or jsonl gives the events, and {counted(len(run.advisory), 'advisory one')}.")


class _Table(NamedTuple):
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    right: range


def _price(value: Number | None) -> str:
    return "" if value is None else money(cents(value))


def _basepoints(posted: FactSet) -> _Table:
    rows: list[tuple[str, ...]] = [
        (
            each.resource,
            clock_time(each.end),
            decimal(each.mw),
            decimal(each.regulation_mw) if each.regulation_mw else "",
            ", ".join(f"{decimal(mw)} {product}" for product, mw in each.reserves_mw.items()),
            ", ".join(sorted(each.flags)),
        )
        for each in posted.of(Basepoint)
    ]
    return _Table(("Resource", "Until", "MW", "Regulation", "Reserves", "Flags"), rows, range(2, 4))


def _lbmps(posted: FactSet) -> _Table:
    rows: list[tuple[str, ...]] = [(str(p.ptid), _price(p.price), _price(p.congestion)) for p in posted.of(Lbmp)]
    return _Table(("PTID", "LBMP", "Congestion"), rows, range(1, 3))


def _zones(run: Run, posted: FactSet) -> _Table:
    names = ("regulation", "spin10", "nonsync10", "reserve30")
    services = {each.zone: [_price(getattr(each, name)) for name in names] for each in posted.of(AncillaryPrice)}
    priced = (each for each in run.zones if each.zone in services)
    rows = [(each.zone, decimal(each.load_mw), _price(each.lbmp), *services[each.zone]) for each in priced]
    return _Table(("Zone", "Load", "LBMP", *names), rows, range(1, 7))


def _commitments(run: Run) -> _Table:
    rows: list[tuple[str, ...]] = [
        (each.resource, "start" if each.running else "stop", clock_time(each.start), standing)
        for standing, events in (("binding", run.events), ("advisory", run.advisory))
        for each in events
        if isinstance(each, Commitment | AdvisoryCommitment)
    ]
    return _Table(("Resource", "Decision", "At", "Standing"), rows, range(0))


def _schedules(posted: FactSet) -> _Table:
    """A run posts one level for each, however many intervals that takes."""
    spans: dict[str, list[ImportInterval | SelfSchedule]] = {}
    schedules: list[ImportInterval | SelfSchedule] = [*posted.of(ImportInterval), *posted.of(SelfSchedule)]
    for each in schedules:
        spans.setdefault(each.party, []).append(each)
    rows: list[tuple[str, ...]] = []
    for name, (first, *later) in spans.items():
        mw = first.rtc_mw if isinstance(first, ImportInterval) else first.operating_mw
        rows.append((name, clock_time(first.start), clock_time((later or [first])[-1].end), decimal(mw)))
    return _Table(("Import or fixed unit", "From", "Until", "MW"), rows, range(3, 4))
