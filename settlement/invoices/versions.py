"""A day's versions, and the dates by which invoices know them."""

from collections.abc import Callable
from datetime import date
from typing import NamedTuple

from settlement.statements.view import DayView


class Closed(NamedTuple):
    """A version of a day. It is opened only if an invoice needs its lines."""

    day: date
    version: int
    closed_at: int
    received: date | None
    ordered: bool
    open: Callable[[], DayView]


class DamagedVersion(NamedTuple):
    """A version whose heading cannot be read."""

    day: date
    version: int
    closed_at: int | None  # if that much is known
    fault: str


class Dated(NamedTuple):
    closed: Closed
    received: date  # for the deadlines
    booked: date  # only an invoice dated after it can hold this version


class Undated(NamedTuple):
    """A damaged version, or one that follows it, and the first and last days on which it may have been booked."""

    earliest: date
    latest: date
    fault: str
