"""The routes under /days. Each cuts what it reads down to what the caller may see before anything else."""

import asyncio
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response

from console.routes.line_parameters import Filtered
from console.routes.routing import (
    OPERATORS,
    Asking,
    Day,
    Paged,
    Service,
    Services,
    Version,
    answer,
    gives,
    hour_in,
    which_from,
)
from console.tokens import Caller
from console.views import documents, downloads, resources, statements, uplift
from console.watch import Which
from settlement.analysis.dependencies import OWN_CHARGES
from settlement.analysis.explain import explain, explanation_document
from settlement.clock import hours_of
from settlement.errors import NotFound, Refused, Unavailable
from settlement.model.results import PartyDay
from settlement.model.statement import Statement
from settlement.statements.view import DayView
from state.tables.days.day_summary import Summary
from state.tables.days.live import LiveDay
from streams.records.outputs import quality_name
from tariff.exact import money

api = APIRouter(prefix="/api/v1/days")
_FILES: dict[str, Any] = {kind: {} for kind in downloads.MEDIA_TYPES.values()}
HourText = Annotated[str, Query(description="The hour's start, with its offset: 2024-07-15T14:00:00-04:00.")]


def _unknown(name: str, day: date) -> NotFound:
    """The same for a party that is someone else's as for one that does not exist."""
    return NotFound(f"nothing is known of {name!r} on {day}")


def _own(service: Service, caller: Caller, day: date, which: Which, name: str) -> tuple[Summary, PartyDay]:
    day_summary = service.watch.summary(day, which)
    if not (found := uplift.visible(day_summary, caller).parties.get(name)):
        raise _unknown(name, day)
    return day_summary, found


def _view(service: Service, day_summary: Summary) -> DayView:
    return service.watch.view(day_summary.day, day_summary.version or "provisional")


def _statement(service: Service, caller: Caller, day: date, which: Which) -> Statement:
    return statements.visible(service.watch.statement(day, which), caller)


@api.get("", **gives(documents.Page[documents.Day]))
def days(service: Services, paging: Paged) -> Response:
    """Every day that is known, the latest first."""
    found, states = [], service.watch.day_index.days()
    waits = service.watch.waits_of([state.day for state in states if not state.final])
    for day, final, pending in reversed(states):
        version = final.version if final else None
        found.append(documents.Day(day, "final" if final else "provisional", version, pending, waits.get(day)))
    return paging.answer(found)


@api.get("/{day}", **gives(documents.DaySummary))
def summary(service: Services, caller: Asking, day: Day, version: Version) -> Response:
    """A statement's totals, and the day's versions."""
    statement, day_index = _statement(service, caller, day, version), service.watch.day_index
    versions = day_index.versions(day)
    try:
        pending = bool(versions) and day_index.days([day])[0].pending
    except Unavailable:  # a final statement needs only the archive
        pending = None
    found = statements.summary(statement, versions, pending, caller)
    if not versions:
        found.waits_for = service.watch.waits_of([day])[day]
    return answer(found)


@api.get("/{day}/overview", **gives(documents.Overview))
def overview(service: Services, caller: Asking, day: Day, version: Version) -> Response:
    """Uplift by hour, zone and cause, with the resources that are paid most."""
    day_summary = service.watch.summary(day, version)
    return answer(uplift.overview(day_summary, caller, service.watch.now(day_summary)))


@api.get("/{day}/resources", **gives(documents.Page[documents.PartyUplift]))
def all_resources(
    service: Services,
    caller: Asking,
    day: Day,
    version: Version,
    paging: Paged,
    zone: str | None = None,
    cause: str | None = None,
    search: Annotated[str, Query(description="Part of a resource's or supplier's name.")] = "",
) -> Response:
    """Resources and transactions, the best paid first."""
    chosen = [
        (name, found)
        for name, found in uplift.visible(service.watch.summary(day, version), caller).parties.items()
        if zone in (None, uplift.zone_of(found))
        and (cause is None or any(cause in uplift.causes_of(line) for line in found.uplift))
        and search.casefold() in f"{name}\n{found.who.supplier or ''}".casefold()
    ]
    return paging.answer(chosen, lambda item: uplift.party_uplift(*item))


@api.get("/{day}/resources/{name:path}", **gives(documents.Resource))
def resource(service: Services, caller: Asking, day: Day, version: Version, name: str) -> Response:
    """One resource's uplift, by hour, and its intervals."""
    day_summary, found = _own(service, caller, day, version, name)
    return answer(resources.resource(day_summary, name, found, service.watch.intervals(day_summary, name)))


@api.get("/{day}/bids/{name:path}", **gives(documents.Bids))
def bids(
    service: Services, caller: Asking, day: Day, version: Version, name: str, hour: HourText | None = None
) -> Response:
    """A resource's bids and day-ahead schedule, for each hour or for one."""
    day_summary, _ = _own(service, caller, day, version, name)
    hours = list(resources.bids(_view(service, day_summary), name, [hour_in(day, hour)] if hour else hours_of(day)))
    return answer(documents.Bids(**uplift.dated(day, day_summary.version), hours=hours))


@api.get("/{day}/scans/{name:path}", **gives(documents.Scans))
def scans(service: Services, caller: Asking, day: Day, version: Version, name: str, hour: HourText) -> Response:
    """A resource's six-second scans in one hour."""
    day_summary, _ = _own(service, caller, day, version, name)
    return answer(resources.scans(_view(service, day_summary), day_summary.version, name, hour_in(day, hour)))


@api.get("/{day}/lines", **gives(documents.Lines))
def lines(service: Services, caller: Asking, day: Day, version: Version, paging: Paged, wanted: Filtered) -> Response:
    """A statement's lines, or those that match, with their count and their sum."""
    statement = _statement(service, caller, day, version)
    matches = wanted.matches(statement)
    page = paging.page(matches.lines)
    return answer(
        documents.Lines(
            items=[statements.statement_line(statement, line) for line in page.items],
            total=page.total,
            next=page.next,
            out_of=matches.out_of,
            amount=money(matches.cents),
            quality=None if matches.quality is None else quality_name(matches.quality),
            note=wanted.misspelling,  # not an error, since callers may rely on the empty list
        )
    )


@api.get("/{day}/problems", **gives(documents.Page[documents.StatementProblem]))
def problems(service: Services, caller: Asking, day: Day, version: Version, paging: Paged) -> Response:
    """What blocks the close, then the warnings. A problem that several parties share is listed once."""
    return paging.answer(statements.problems(_statement(service, caller, day, version)))


@api.get("/{day}/payers", **gives(documents.Page[documents.Payer]))
def payers(service: Services, caller: Asking, day: Day, version: Version, paging: Paged) -> Response:
    """Who pays for the uplift."""
    return paging.answer(statements.payers(_statement(service, caller, day, version)))


@api.get("/{day}/differences", **gives(documents.Page[documents.Difference]))
def differences(
    service: Services,
    caller: Asking,
    day: Day,
    version: Version,
    paging: Paged,
    since: Annotated[str, Query(description="The version to compare with.")],
) -> Response:
    """The lines that moved between two versions, the largest change first."""
    before, after = (_statement(service, caller, day, each) for each in (which_from("since", since), version))
    return paging.answer(statements.differences(before, after))


@api.get("/{day}/explanation", **gives(dict[str, Any]))
def explanation(
    service: Services,
    caller: Asking,
    day: Day,
    version: Version,
    party: str,
    charge: str,
    hour: HourText | None = None,
) -> Response:
    """The working behind a line, as `makewhole explain --format json` gives it."""
    view = service.watch.view(day, version)
    if isinstance(view, LiveDay) and charge in OWN_CHARGES:
        own = resources.OwnDay(view, party)
        if own.exists:
            view = own
    seen = statements.visible(view.statement(), caller)
    if party not in seen.parties and all(line.party != party for line in seen.lines):
        raise _unknown(party, day)
    return answer(explanation_document(explain(view, party, charge, hour_in(day, hour) if hour else None)))


@api.get("/{day}/download", response_class=Response, responses={200: {"content": _FILES}})
def download(
    service: Services, caller: Asking, day: Day, version: Version, wanted: Filtered, format: downloads.Format = "csv"
) -> Response:
    """A statement's lines, or those that match, as a file."""
    if wanted.misspelling:
        raise Refused(f"charge: {wanted.misspelling}")
    statement = statements.visible(service.watch.view(day, version).statement(), caller)
    return downloads.download(statement, wanted, format)


@api.post("/{day}/close", dependencies=OPERATORS, **gives(documents.Closed))
async def close(service: Services, day: Day, force: bool = False) -> Response:
    """Finalize a day, as `makewhole close` does. 409 if it is blocked and `force` is not set."""
    try:
        statement, is_new = await service.close(day, force)
    except (NotFound, Unavailable):
        raise
    except Refused as error:
        raise HTTPException(409, str(error)) from None
    await asyncio.to_thread(service.watch.look)
    return answer(documents.Closed(day, statement.version or 1, is_new))
