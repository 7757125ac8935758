"""The parameters that choose a statement's lines, which the list and the download share."""

from typing import Annotated

from fastapi import Depends, Query

from console.routes.routing import Day
from settlement.model.results import Quality
from settlement.statements.line_filter import LineFilter, read_hours, read_least
from settlement.statements.line_order import Order
from streams.records.outputs import QualityName
from tariff.exact import ZERO

_SEARCH = "Words, each of which must be part of the party, its supplier, or the charge's name or title. Any case."
_HOUR = "14, 14:00, 01:00 EST or as on the statement; or `day` for the daily lines."
_ORDER = "By party, charge or hour; or first the largest of either sign, the most paid or the most charged."


async def _line_filter(
    day: Day,
    party: Annotated[str | None, Query(description="A resource, transaction or customer, by its whole name.")] = None,
    charge: Annotated[str | None, Query(description="Such as damap or bpcg_rt.")] = None,
    search: Annotated[str, Query(description=_SEARCH, max_length=500)] = "",
    supplier: Annotated[str | None, Query(description="Whoever is invoiced for the line.")] = None,
    hour: Annotated[str | None, Query(description=_HOUR)] = None,
    quality: QualityName | None = None,
    uplift: Annotated[bool, Query(description="Only the payments of uplift.")] = False,
    min_amount: Annotated[str | None, Query(description="At least this many dollars, paid or charged.")] = None,
    order: Annotated[Order, Query(description=_ORDER)] = Order.party,
) -> LineFilter:
    return LineFilter(
        parties=None if party is None else [party],
        supplier=supplier or None,
        charges=None if charge is None else [charge],
        hours=read_hours("hour", day, hour) if hour else None,
        quality=Quality[quality.upper()] if quality else None,
        only_uplift=uplift,
        least=read_least("min_amount", min_amount) if min_amount else ZERO,
        search=search.strip(),
        order=order,
    )


Filtered = Annotated[LineFilter, Depends(_line_filter)]
