"""The event types. A new fact is a class in one of these modules; decoding, filing and schemas follow from it."""

from settlement.events import advisory, billing, demand, dispatch, invoicing, prices, resources, services, transactions
from settlement.events.base import Event, Fact
from settlement.events.scans import Scan, Scans, ScanSeries

FACT_TYPES: dict[str, type[Fact]] = {
    kind.TYPE: kind
    for module in (resources, transactions, prices, billing, demand, services, invoicing, dispatch, advisory)
    for kind in vars(module).values()
    if isinstance(kind, type) and issubclass(kind, Fact) and hasattr(kind, "KEY")
}
SCAN_TYPES: dict[str, type[Event]] = {"scan": Scan, "scans": Scans, "scan_series": ScanSeries}
EVENT_TYPES: dict[str, type[Event]] = {**FACT_TYPES, **SCAN_TYPES}
