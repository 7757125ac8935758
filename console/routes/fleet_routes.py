"""The fleet's performance right now."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from console.routes.routing import Asking, Services, answer, gives
from console.views import fleet as views

api = APIRouter(prefix="/api/v1")


@api.get("/fleet", **gives(views.FleetNow))
def fleet(
    service: Services,
    caller: Asking,
    zone: Annotated[str | None, Query(description="Only this zone's totals and resources.")] = None,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most resources in each list.")] = 100,
) -> Response:
    """Who is below PLU, whose regulation index is lowest and who has gone silent right now, with totals by zone."""
    return answer(views.fleet_now(*service.watch.fleet(), caller, zone, limit))
