"""The three forms of a six-second EMS scan. Floats are safe here: a ScanTable keeps whole kilowatts."""

from typing import Annotated

from msgspec import Meta, Raw

from settlement.events import limits
from settlement.events.base import Event
from settlement.events.values import Instant, Name

Readings = Annotated[list[float | None], Meta(max_length=limits.ARRAY_ITEMS)]
Reading = Annotated[float, Meta(ge=-limits.SCAN_MW, le=limits.SCAN_MW)]
Names = Annotated[tuple[Name, ...], Meta(max_length=limits.ARRAY_ITEMS)]


class Scan(Event):
    """One resource at one instant. `mw` is output or, for demand, the reduction."""

    resource: Name
    at: Instant
    mw: Reading
    rtd_mw: Reading
    agc_mw: Reading | None = None


class Scans(Event):
    """One EMS cycle, as parallel arrays. A null is a lost scan."""

    at: Instant
    resources: Raw  # Names; the same list comes every six seconds, so it is parsed once
    mw: Readings
    rtd_mw: Readings
    agc_mw: Readings | None = None


class ScanSeries(Event):
    """One resource, every six seconds from `start`. A null is a lost scan."""

    resource: Name
    start: Instant
    mw: Readings
    rtd_mw: Readings
    agc_mw: Readings | None = None
