"""The routes that are about the service, not a day."""

from datetime import date
from pathlib import Path
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import FileResponse, StreamingResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from console import status
from console.guard import COOKIE, cookie_of, token_of
from console.routes.routing import NOT_PARTICIPANTS, Asking, Paged, Services, answer, checked_day, gives, schema_of
from console.views import documents
from settlement.analysis.alerts import Alert, Kind, by_urgency, fault_alerts
from settlement.model.charges import CAUSES, CHARGES
from state.tables.days.situation import day_alerts
from state.tables.worker_status import WorkerStatus
from streams.records import schemas
from streams.records.outputs import DeadLetter

STATIC = Path(__file__).parents[1] / "static"
_OPEN: dict[str, Any] = {"openapi_extra": {"security": []}}
root, api = APIRouter(), APIRouter(prefix="/api/v1")


@root.get("/", include_in_schema=False)
async def page() -> Response:
    return FileResponse(STATIC / "index.html")


def _probe(reasons: list[str]) -> Response:
    return answer(documents.Probe(not reasons, reasons), 503 if reasons else 200)


def _stuck(service: Services) -> list[str]:
    return ["the console's loop is stuck"] if service.watch.is_stuck else []


@root.get("/healthz", **gives(documents.Probe), **_OPEN)
async def health(service: Services) -> Response:
    """Whether the console itself is working; 503 if not."""
    return _probe(_stuck(service))


@root.get("/readyz", **gives(documents.Probe), **_OPEN)
async def readiness(service: Services) -> Response:
    """Whether figures are current; 503, with the reasons, if not."""
    return _probe(_stuck(service) + service.watch.pulse.trouble)


@root.get("/metrics", dependencies=NOT_PARTICIPANTS, response_class=Response)
def metrics(service: Services) -> Response:
    """For Prometheus."""
    return Response(service.metrics.text(), media_type=CONTENT_TYPE_PLAIN_0_0_4)


@root.get("/asyncapi.json", **_OPEN)
def asyncapi(service: Services) -> Response:
    """The Kafka topics, as an AsyncAPI document."""
    return answer(schemas.asyncapi(service.topic_prefix))


@root.get("/schemas/{topic}.json", **_OPEN)
def topic_schema(topic: str) -> Response:
    """The JSON Schema of a topic's records. Name the topic without its prefix."""
    return answer(schemas.topic_schema(topic))


@api.get("/status", **gives(documents.Status))
async def current_status(service: Services, caller: Asking) -> Response:
    """Who is calling, which day is today, and how fresh the figures are."""
    return answer(status.status(service.watch.pulse, caller))


@api.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {"x-data": schema_of(documents.Status)}}}},
)
async def events(request: Request, service: Services) -> Response:
    """Server-sent `status` events: one at once, then one at each change, and at least every six seconds."""
    if service.streams.open >= status.MOST_STREAMS:
        raise HTTPException(503, f"{status.MOST_STREAMS} event streams are open already")
    stream = service.streams.events(token_of(request))
    return StreamingResponse(stream, media_type="text/event-stream", headers={"x-accel-buffering": "no"})


@api.post("/session", status_code=204)
async def sign_in(request: Request, service: Services) -> Response:
    """Exchange the bearer's token for a cookie that expires, which is how a browser signs in."""
    response = Response(status_code=204)
    if service.tokens.required:
        if not (made := service.tokens.sign_in(token_of(request))):
            raise HTTPException(403, "a sign-in cannot renew itself; send a token as the bearer")
        secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
        response.set_cookie(
            COOKIE, made.cookie, made.ends - made.began, httponly=True, samesite="strict", secure=secure
        )
    return response


@api.delete("/session", status_code=204)
async def sign_out(request: Request, service: Services) -> Response:
    """End the sign-in, and drop its cookie."""
    service.tokens.sign_out(cookie_of(request))
    response = Response(status_code=204)
    response.delete_cookie(COOKIE, httponly=True, samesite="strict")
    return response


@api.get("/names", **gives(documents.Names))
async def names() -> Response:
    """The titles of charges and causes."""
    return answer(documents.Names({name: charge.title for name, charge in CHARGES.items()}, CAUSES))


@api.get("/alerts", **gives(documents.Page[Alert]))
def alerts(
    service: Services,
    caller: Asking,
    paging: Paged,
    day: date | None = None,
    kind: Kind | None = None,
    party: str | None = None,
) -> Response:
    """What needs attention, the most urgent first: the alerts topic's list, or with `day` that day's."""
    now = service.watch.situation()
    found, summaries = now.alerts, now.summaries
    if day and day == now.today:
        found = [alert for alert in found if alert.day == day]
    elif day:
        summaries = {day: service.watch.summary(checked_day(day), "provisional")}
        found = [*fault_alerts(day, now.faults.get(day, ())), *day_alerts(summaries[day], now.settled_time or 0)]
        found += [alert for alert in now.alerts if alert.day == day and alert.kind == "at_risk"]
        found.sort(key=by_urgency)
    found = [alert for alert in found if kind in (None, alert.kind) and party in (None, alert.party)]
    return paging.answer(status.visible_alerts(found, summaries, caller))


@api.get("/dead-letters", dependencies=NOT_PARTICIPANTS, **gives(documents.Page[DeadLetter]))
def dead_letters(service: Services, paging: Paged) -> Response:
    """The latest 200 refused events, newest first, each cut to 2,000 characters. The topic has them all."""
    return paging.answer(WorkerStatus(service.watch.day_index.store).dead_letters())
