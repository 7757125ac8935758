"""What the routes share: their parameters, their answers, and how both reach the OpenAPI document."""

import re
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from fastapi import Depends, HTTPException, Path, Query, Request, Response

from console.metrics import Metrics
from console.status import Streams
from console.tokens import Caller, Tokens
from console.views import documents
from console.watch import Watch, Which
from settlement.clock import hours_of
from settlement.errors import Refused
from settlement.events import limits
from settlement.events.values import Hour, read_value, shown
from settlement.model.statement import Statement
from state.tables.days.day_digest import Digests

T = TypeVar("T")
Close = Callable[[date, bool], Awaitable[tuple[Statement, bool]]]  # given a day and `force`; says if it made a version
DESCRIBED: list[Any] = [documents.Failure]  # the types that the OpenAPI document must define
REFERENCE = "#/components/schemas/{name}"
_encode = msgspec.json.Encoder().encode


@dataclass(frozen=True)
class Service:
    watch: Watch
    tokens: Tokens
    streams: Streams
    metrics: Metrics
    close: Close
    topic_prefix: str
    digests: Digests = field(default_factory=Digests)


def schema_of(kind: Any) -> dict[str, Any]:
    DESCRIBED.append(kind)
    (schema,), _ = msgspec.json.schema_components([kind], ref_template=REFERENCE)
    return schema


def gives(kind: Any) -> dict[str, Any]:
    """A route's arguments, for an answer of this type."""
    return {"responses": {200: {"content": {"application/json": {"schema": schema_of(kind)}}}}}


def answer(document: Any, status: int = 200) -> Response:
    return Response(_encode(document), status, media_type="application/json")


@dataclass
class Paging:
    offset: int
    limit: int

    def page(self, items: Sequence[T], shown: Callable[[T], Any] = lambda item: item) -> documents.Page[Any]:
        stop = self.offset + self.limit
        chosen = list(map(shown, items[self.offset : stop]))
        return documents.Page(chosen, len(items), stop if stop < len(items) else None)

    def answer(self, items: Sequence[T], shown: Callable[[T], Any] = lambda item: item) -> Response:
        return answer(self.page(items, shown))


def hour_in(day: date, text: str) -> int:
    try:
        hour = int(read_value(Hour, text))
    except ValueError as error:
        raise Refused(f"hour: {error}") from None
    if hour not in hours_of(day):
        raise Refused(f"hour: {text} is not in {day}")
    return hour


# These are coroutines only so that FastAPI does not start a thread for each.
async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


async def _caller(request: Request) -> Caller:
    caller: Caller = request.state.caller
    return caller


async def _not_participant(request: Request) -> None:
    if not request.state.caller.sees_all:
        raise HTTPException(403, "this is the whole market's, so a participant may not see it")


async def _operator(request: Request) -> None:
    if request.state.caller.role != "operator":
        raise HTTPException(403, "only an operator may do this")


async def _paging(offset: Annotated[int, Query(ge=0)] = 0, limit: Annotated[int, Query(ge=1, le=1000)] = 100) -> Paging:
    return Paging(offset, limit)


def checked_day(day: date) -> date:
    if not limits.FIRST_YEAR <= day.year <= limits.LAST_YEAR:
        raise Refused(f"day: {day} is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    return day


async def _day(day: Annotated[date, Path(description="A dispatch day.")]) -> date:
    return checked_day(day)


async def _month(month: Annotated[str, Path(description="A month of service, such as 2024-07.")]) -> date:
    if not re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", month, re.ASCII):
        raise Refused(f"month: {shown(month)} is not a month, such as 2024-07")
    if not limits.FIRST_YEAR <= int(month[:4]) <= limits.LAST_YEAR:
        raise Refused(f"month: {month} is outside the years {limits.FIRST_YEAR} to {limits.LAST_YEAR}")
    return date.fromisoformat(f"{month}-01")


def which_from(name: str, text: str) -> int | Literal["provisional"]:
    if text == "provisional":
        return "provisional"
    if not (text.isascii() and text.isdecimal() and len(text) < 9 and int(text)):
        raise Refused(f"{name}: must be a version's number, from 1, or provisional")
    return int(text)


async def _which(
    version: Annotated[
        str | None,
        Query(description="A number, or `provisional`. By default the latest, or provisional if there is none."),
    ] = None,
) -> Which:
    return None if version is None else which_from("version", version)


Services = Annotated[Service, Depends(_service)]
Asking = Annotated[Caller, Depends(_caller)]
Paged = Annotated[Paging, Depends(_paging)]
Day = Annotated[date, Depends(_day)]
Month = Annotated[date, Depends(_month)]  # its first day
Version = Annotated[Which, Depends(_which)]
NOT_PARTICIPANTS, OPERATORS = [Depends(_not_participant)], [Depends(_operator)]
