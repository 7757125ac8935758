"""The routes under /months. Each cuts what it reads down to what the caller may see before anything else."""

from datetime import date
from time import time
from typing import Annotated

from fastapi import APIRouter, Query, Response

from console.routes.invoice_routes import Cache
from console.routes.routing import Asking, Month, Paged, Service, Services, answer, gives
from console.tokens import Caller
from console.views import month_documents, months
from settlement.analysis.forfeits import Reason
from settlement.clock import day_of
from settlement.errors import Refused
from state.tables.days.day_digest import added
from state.tables.days.month_days import known_days
from streams.records.outputs import quality_name
from tariff.billing.calendar import days_of
from tariff.exact import money

api = APIRouter(prefix="/api/v1/months")


def _seen(service: Service, caller: Caller, days: list[date]) -> list[months.SeenDay]:
    known = known_days(days, service.watch.day_index, service.watch.pulse.situation, service.digests)
    return [months.seen(each, caller) for each in known]


@api.get("/{month}", **gives(month_documents.Month))
def month_summary(service: Services, invoices: Cache, caller: Asking, month: Month) -> Response:
    """Each day's status, version and uplift by charge; their totals; what was forfeited; and the deadlines."""
    days, situation = _seen(service, caller, days_of(month)), service.watch.pulse.situation
    deadlines = months.deadlines(
        invoices.milestones(month), day_of(int(time())), situation.today if situation else None
    )
    with_data = [*service.watch.day_index.store.archive.days(), *(situation.stamps.days() if situation else ())]
    return answer(months.month(days, caller, deadlines, with_data))


@api.get("/{month}/forfeits", **gives(month_documents.Forfeits))
def forfeits(
    service: Services,
    caller: Asking,
    month: Month,
    paging: Paged,
    reason: Reason | None = None,
    party: str | None = None,
    day: Annotated[date | None, Query(description="Only this day of the month.")] = None,
) -> Response:
    """Each forfeit of DAMAP or BPCG, with its reason, the largest first."""
    if day and day not in days_of(month):
        raise Refused(f"day: {day} is not in {month:%Y-%m}")
    days = _seen(service, caller, [day] if day else days_of(month))
    found = [
        each
        for each in months.losses(days)
        if reason in (None, each.forfeit.reason) and party in (None, each.party.name)
    ]
    page = paging.page(sorted(found, key=lambda each: (-each.alert.cents, each.alert)), months.forfeit)
    cents, quality = added(each.figure for each in found)
    amount = money(cents) if any(each.total for each in days) else None
    worst = quality_name(quality) if found else None
    return answer(month_documents.Forfeits(page.items, page.total, page.next, amount, worst))
