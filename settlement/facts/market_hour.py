"""One hour's view of the market: time-weighted prices, and pickups."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any, NamedTuple

from msgspec.structs import replace

from settlement.clock import HOUR
from settlement.events.prices import Lbmp, Pickup, Span
from settlement.facts.merging import Source
from tariff.exact import MW, ZERO, Dollars, Price


class Missing(LookupError):
    """An input that a charge needs. The charge stays unsettled; it is never taken as zero."""

    def __init__(self, kind: str, what: str) -> None:
        super().__init__(what)
        self.kind, self.what = kind, what


class ServicePrices(NamedTuple):
    market: str
    zone: str
    regulation: Price | None
    movement: Price | None
    spin10: Price | None
    nonsync10: Price | None
    reserve30: Price | None

    def need(self, product: str) -> Price:
        price: Price | None = getattr(self, product)
        if price is None:
            raise Missing("missing_price", f"no {MARKET_NAMES[self.market]} {product} price for {self.zone}")
        return price

    def worth(self, mw: MW, product: str) -> Dollars:
        """A price that multiplies 0 MW is not needed."""
        return mw * self.need(product) if mw else ZERO


_START = attrgetter("start")
_LBMP_PARTS = ("price", "losses", "congestion")
MARKET_NAMES = {"da": "day-ahead", "rt": "real-time"}


def missing_lbmp(market: str, ptid: int) -> Missing:
    return Missing("missing_price", f"no single {MARKET_NAMES[market]} LBMP for PTID {ptid}")


class MarketHour:
    """Prices for spans that start in the hour. They may run into the next."""

    def __init__(self, source: Source, hour: int) -> None:
        self._source, self.hour = source, hour
        self._hours = [*sorted(source.reaching(hour)), hour]
        self._lbmps: dict[tuple[str, int], dict[tuple[int, int], Lbmp | None]] = {}
        self._services: dict[tuple[str, str, int, int], ServicePrices] = {}

    def lbmp(self, market: str, ptid: int, start: int, end: int) -> Lbmp | None:
        try:
            known = self._lbmps[market, ptid]
        except KeyError:
            known = self._lbmps[market, ptid] = self._as_posted(market, ptid)
        if (found := known.get((start, end))) is None:
            found = known[start, end] = _mean_lbmp(self.spans(market, ptid, start, end), start, end)
        return found

    def _as_posted(self, market: str, ptid: int) -> dict[tuple[int, int], Lbmp | None]:
        """Nearly always, a price is asked for over just the span that it was posted for."""
        spans: list[Any] = sorted(self._spans.get((market, ptid), ()), key=_START)
        found: dict[tuple[int, int], Lbmp | None] = {}
        reached, stop = 0, self.hour + HOUR
        for each in spans:
            if each.start < reached:
                return {}
            if (reached := each.end) <= stop:
                found[each.start, reached] = each
        return found

    def services(self, market: str, zone: str, start: int, end: int) -> ServicePrices:
        key = market, zone, start, end
        if (found := self._services.get(key)) is None:
            means = _means(self.spans(*key), start, end, ServicePrices._fields[2:])
            found = self._services[key] = ServicePrices(market, zone, *means)
        return found

    def spans(self, market: str, place: int | str, start: int, end: int) -> list[Span]:
        """The price facts over a span, at a PTID or in a zone."""
        spans = self._spans.get((market, place), [])
        if end > self.hour + HOUR:
            spans = spans + self._next_spans.get((market, place), [])
        return [span for span in spans if span.start < end and span.end > start]

    def disputes(self, ptid: int, zone: str) -> bool:
        """Whether a conflict touches the prices or pickups that apply there."""
        return bool(self._disputed) and not self._disputed.isdisjoint((ptid, zone, None))

    @cached_property
    def _disputed(self) -> set[int | str | None]:
        keys = [key for hour in self._hours for key in self._source.facts("price", hour).rivals]
        return {None if key[0] == Pickup.TYPE else key[2] for key in keys}

    @cached_property
    def pickups(self) -> list[Pickup]:
        hours = (*self._hours, self.hour + HOUR)
        return [p for hour in hours for p in self._source.facts("price", hour).of(Pickup) if p.end > self.hour]

    @cached_property
    def _spans(self) -> dict[tuple[str, int | str], list[Span]]:
        return self._index(self._hours)

    @cached_property
    def _next_spans(self) -> dict[tuple[str, int | str], list[Span]]:
        return self._index([self.hour + HOUR])

    def _index(self, hours: Sequence[int]) -> dict[tuple[str, int | str], list[Span]]:
        index: defaultdict[Any, list[Span]] = defaultdict(list)
        for hour in hours:
            for key, fact in self._source.facts("price", hour).winners.items():
                if not fact.void and key[0] != Pickup.TYPE:
                    index[key[1], key[2]].append(fact)  # type: ignore[arg-type]
        return index


def _mean_lbmp(spans: list[Any], start: int, end: int) -> Lbmp | None:
    means = dict(zip(_LBMP_PARTS, _means(spans, start, end, _LBMP_PARTS), strict=True))
    return None if means["price"] is None else replace(spans[0], start=start, end=end, **means)


def _means(spans: list[Span], start: int, end: int, names: Sequence[str]) -> list[Price | None]:
    """Each price's mean, where the spans that state it cover every second exactly once."""
    if len(spans) == 1 and spans[0].start <= start and spans[0].end >= end:
        return [getattr(spans[0], name) for name in names]
    spans.sort(key=_START)
    means: list[Price | None] = []
    for name in names:
        total, at = ZERO, start
        for span in spans:
            if (price := getattr(span, name)) is None:
                continue
            if max(span.start, start) != at:
                at = start
                break
            total += price * (min(span.end, end) - at)
            at = min(span.end, end)
        means.append(total / (end - start) if at == end else None)
    return means
