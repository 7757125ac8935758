"""The routes under /invoices. Each cuts what it reads down to what the caller may see before anything else."""

import asyncio
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response

from console.routes.routing import Asking, Month, Paged, answer, checked_day, gives
from console.views import downloads, invoices
from console.views.documents import Page
from console.views.invoice_cache import Drawn, InvoiceCache
from console.views.invoice_documents import InvoicedDay, InvoiceSummary, ListedInvoice, MonthInvoices

api = APIRouter(prefix="/api/v1/invoices")
_FILES: dict[str, Any] = {kind: {} for kind in downloads.MEDIA_TYPES.values()}
Customer = Annotated[str | None, Query(description="Only this customer. A resource is under its supplier.")]


async def _cache(request: Request) -> InvoiceCache:
    cache: InvoiceCache = request.app.state.invoices
    return cache


Cache = Annotated[InvoiceCache, Depends(_cache)]


async def _drawn(
    cache: Cache,
    caller: Asking,
    month: Month,
    as_of: Annotated[date | None, Query(description="Show it as of an earlier day.")] = None,
    advisory: Annotated[bool, Query(description="The month's advisory close-out, in place of its invoices.")] = False,
) -> Drawn:
    return await (cache.advisory if advisory else cache.drawn)(month, as_of and checked_day(as_of), caller.name)


Everyones = Annotated[Drawn, Depends(_drawn)]


async def _in_turn(cache: InvoiceCache, write: Callable[[], Response]) -> Response:
    """Every line of a month takes a while to write out, so only one thread does it."""
    async with cache.writing:
        return await asyncio.to_thread(write)


@api.get("", **gives(Page[ListedInvoice]))
async def invoice_months(cache: Cache, caller: Asking, paging: Paged) -> Response:
    """The invoices that exist or are due, the latest first, with the months of service that each carries."""
    found = await cache.listed(caller.name)
    return await asyncio.to_thread(
        lambda: paging.answer(invoices.months(found, caller), lambda month: invoices.listed_invoice(found, month))
    )


@api.get("/{month}", **gives(MonthInvoices))
async def month_invoices(cache: Cache, caller: Asking, drawn: Everyones, customer: Customer = None) -> Response:
    """Each customer's lines, adjustments, true-ups, interest, holds and payments, as `makewhole invoice` has them."""
    own = invoices.visible(drawn, caller, customer)
    return await _in_turn(cache, lambda: answer(invoices.whole(own, caller)))


@api.get("/{month}/summary", **gives(InvoiceSummary))
def invoice_summary(caller: Asking, drawn: Everyones) -> Response:
    """Each customer's total and its parts, without the lines."""
    return answer(invoices.summary(invoices.visible(drawn, caller), caller))


@api.get("/{month}/days", **gives(Page[InvoicedDay]))
def invoiced_days(
    caller: Asking,
    drawn: Everyones,
    paging: Paged,
    customer: str,
    service_month: Annotated[
        str | None, Query(description="A month that the invoice resettles. By default, its own.")
    ] = None,
    charge: str | None = None,
) -> Response:
    """The days behind a customer's charges, with the version of each. They add up to those charges."""
    own = invoices.visible(drawn, caller, customer).invoices
    return paging.answer(invoices.days_behind(own, customer, service_month, charge))


@api.get("/{month}/download", response_class=Response, responses={200: {"content": _FILES}})
async def invoice_download(
    cache: Cache, caller: Asking, drawn: Everyones, customer: Customer = None, format: downloads.Format = "csv"
) -> Response:
    """The invoices' lines, holds and payments as a file, as `makewhole export invoices` writes them."""
    own = invoices.visible(drawn, caller, customer).invoices
    return await _in_turn(cache, lambda: invoices.download(own, customer, format))
