"""Puts the console together."""

from functools import cache, partial
from importlib.metadata import version
from typing import Any

import msgspec
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.openapi.utils import get_openapi
from starlette.exceptions import HTTPException
from starlette.staticfiles import StaticFiles

from console.guard import Guard
from console.metrics import Metrics, Timed
from console.routes import ahead_routes, day_routes, fleet_routes, invoice_routes, month_routes, service_routes
from console.routes.routing import DESCRIBED, REFERENCE, Close, Service, answer
from console.status import Streams
from console.tokens import Tokens
from console.views import documents
from console.views.invoice_cache import Busy, InvoiceCache
from console.views.invoice_inputs import TableFiles
from console.watch import Watch
from settlement.errors import NotFound, Refused, Unavailable


def create_app(
    watch: Watch, tokens: Tokens, close: Close, topic_prefix: str, resource_metrics: bool, tables: TableFiles
) -> FastAPI:
    app = FastAPI(docs_url=None, redoc_url=None, redirect_slashes=False)  # their pages come from a CDN
    streams = Streams(watch, tokens)
    metrics = Metrics(watch, streams, resource_metrics)
    app.state.service = Service(watch, tokens, streams, metrics, close, topic_prefix)
    app.state.invoices = InvoiceCache(lambda: watch.day_index, tables)
    app.include_router(service_routes.root)
    for routes in (service_routes, day_routes, fleet_routes, ahead_routes, month_routes, invoice_routes):
        app.include_router(routes.api)
    app.mount("/static", StaticFiles(directory=service_routes.STATIC))
    for kind in (Refused, Busy, HTTPException, RequestValidationError):
        app.add_exception_handler(kind, _failure)
    app.add_middleware(Guard, tokens=tokens)
    app.add_middleware(Timed, metrics=metrics)
    app.openapi = cache(partial(_openapi, app))  # type: ignore[method-assign]
    return app


async def _failure(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        response = answer(documents.Failure(error.detail), error.status_code)
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        return answer(documents.Failure(f"{first['loc'][-1]}: {first['msg']}"), 400)
    if isinstance(error, Busy):
        response = answer(documents.Failure(str(error)), 503)
        response.headers["retry-after"] = "2"
        return response
    if isinstance(error, Unavailable):
        told = request.state.caller and request.state.caller.sees_all  # the message names servers
        return answer(documents.Failure(str(error) if told else "the service cannot answer just now"), 503)
    return answer(documents.Failure(str(error)), 404 if isinstance(error, NotFound) else 400)


def _openapi(app: FastAPI) -> dict[str, Any]:
    about = "Uplift, statements, invoices and alerts. Amounts are dollars, as decimal strings. Times are New York's."
    found = get_openapi(title="makewhole", version=version("makewhole"), description=about, routes=app.routes)
    (failure, *_), schemas = msgspec.json.schema_components(DESCRIBED, ref_template=REFERENCE)
    for operation in (each for methods in found["paths"].values() for each in methods.values()):
        operation["operationId"] = operation["summary"].lower().replace(" ", "_")
        operation["responses"].pop("422", None)
        failed = {"description": "What went wrong.", "content": {"application/json": {"schema": failure}}}
        operation["responses"]["4XX"] = failed
    found["components"] = {"schemas": schemas, "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}}}
    found["security"] = [{"token": []}]
    return found
