"""The uplift of the coming hour, from advisory base points and prices."""

from fastapi import APIRouter, Response
from msgspec.structs import asdict

from console.routes.routing import Asking, Paged, Services, answer, gives
from console.views import ahead as views

api = APIRouter(prefix="/api/v1")


@api.get("/ahead", **gives(views.UpliftAhead))
def uplift_ahead(service: Services, caller: Asking, paging: Paged) -> Response:
    """Each resource's expected DAMAP and BPCG for the coming hour, and their totals. No statement holds them."""
    next_hour = service.watch.ahead.whole()
    own = views.visible(next_hour, caller)
    parts = asdict(views.heading(next_hour)) | asdict(paging.page(own, views.resource))
    return answer(views.UpliftAhead(**parts, totals=views.totals(own), unknown=views.unknown(next_hour, caller)))


@api.get("/ahead/{name:path}", **gives(views.OneAhead))
def resource_ahead(service: Services, caller: Asking, name: str) -> Response:
    """One resource's or import's expected DAMAP and BPCG for the coming hour, with the intervals behind them."""
    next_hour = service.watch.ahead.of(name)
    found = next(iter(views.visible(next_hour, caller)), None)
    resource, intervals = (views.resource(found), list(map(views.interval, found.intervals))) if found else (None, [])
    return answer(views.OneAhead(**asdict(views.heading(next_hour)), resource=resource, intervals=intervals))
