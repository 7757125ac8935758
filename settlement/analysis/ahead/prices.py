"""Real-time prices as posted, with advisory ones in the seconds that have none."""

from typing import Any

from settlement.analysis.ahead.advice import Advice, Stretch, stretches, uncovered
from settlement.clock import TimeSpan
from settlement.events.advisory import AdvisoryAncillaryPrice, AdvisoryLbmp
from settlement.events.prices import AncillaryPrice, Lbmp, Span
from settlement.events.values import Instant
from settlement.facts.market_hour import MarketHour, ServicePrices
from settlement.facts.merging import Source

_SERVICES = ServicePrices._fields[2:]


class AdvisedMarket(MarketHour):
    def __init__(self, source: Source, hour: int, advice: Advice) -> None:
        super().__init__(source, hour)
        self._advice = advice
        self._counting: dict[tuple[int | str, str], list[Stretch[Any]]] = {}

    def spans(self, market: str, place: int | str, start: int, end: int) -> list[Span]:
        posted = super().spans(market, place, start, end)
        if market != "rt" or end <= self._advice.coming.with_running.start:
            return posted
        span, advised = TimeSpan(start, end), list[Span]()
        for price in ("price",) if isinstance(place, int) else _SERVICES:
            advised += (_as_posted(each, price) for each in self._filling(place, price, span, posted))
        return posted + advised

    def advised_lbmps(self, ptid: int, span: TimeSpan) -> list[AdvisoryLbmp]:
        """Those that a span's LBMP rests on."""
        return [each.advised for each in self._filling(ptid, "price", span, super().spans("rt", ptid, *span))]

    def advised_services(self, zone: str, span: TimeSpan) -> list[AdvisoryAncillaryPrice]:
        """Those that a span's ancillary prices rest on."""
        posted = super().spans("rt", zone, *span)
        return [each.advised for price in _SERVICES for each in self._filling(zone, price, span, posted)]

    def _filling(self, place: int | str, price: str, span: TimeSpan, posted: list[Span]) -> list[Stretch[Any]]:
        """A run may give only some of a zone's prices, so each price is looked for by itself."""
        if (place, price) not in self._counting:
            kind = AdvisoryLbmp if isinstance(place, int) else AdvisoryAncillaryPrice
            stating = (each for each in self._advice.of(kind, place) if getattr(each, price) is not None)
            self._counting[place, price] = stretches(self._advice.coming.with_running, stating)
        return [
            Stretch(max(each.start, gap.start), min(each.end, gap.end), each.advised)
            for gap in uncovered(span, (each for each in posted if getattr(each, price) is not None))
            for each in self._counting[place, price]
            if each.start < gap.end and each.end > gap.start
        ]


def _as_posted(stretch: Stretch[Any], price: str) -> Span:
    advised, start, end = stretch.advised, Instant(stretch.start), Instant(stretch.end)
    if isinstance(advised, AdvisoryLbmp):
        parts: dict[str, Any] = {"price": advised.price, "losses": advised.losses, "congestion": advised.congestion}
        return Lbmp(market="rt", ptid=advised.ptid, start=start, end=end, **parts)
    return AncillaryPrice(market="rt", zone=advised.zone, start=start, end=end, **{price: getattr(advised, price)})
