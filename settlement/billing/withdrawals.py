"""Billing units over some hours, indexed once: the customers' own, and the market's totals where supplied."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

from settlement.events.billing import MarketTotal, Withdrawal
from settlement.facts.merging import FactSet
from settlement.model.results import Quality
from tariff.exact import ZERO, Number

Place = tuple[str | None, int]  # a subzone, or None for the state; and an hour


class Units(NamedTuple):
    own: dict[str, Number]  # by customer, none of them zero
    quality: Quality

    @property
    def total(self) -> Number:
        return sum(self.own.values(), ZERO)


class Withdrawals:
    def __init__(self, facts: Mapping[int, FactSet]) -> None:
        self.hours = list(facts)
        self._mwh: dict[Place, dict[str, dict[str, Number]]] = {}  # then by kind and customer
        self._quality: dict[tuple[str | None, int, str], Quality] = {}
        self._totals: dict[Place, MarketTotal] = {}
        self._disputed_totals: set[Place] = set()
        for hour, held in facts.items():
            for fact in held.winners.values():
                if isinstance(fact, Withdrawal) and not fact.void:
                    self.add(fact.customer, fact.subzone, fact.kind, hour, fact.mwh)
                elif isinstance(fact, MarketTotal) and not fact.void:
                    self._totals[fact.subzone, hour] = fact
            for key in held.rivals:
                if key[0] == Withdrawal.TYPE:
                    _, _, subzone, kind, _ = key
                    self.doubt(subzone, kind, hour, Quality.INCOMPLETE)
                elif key[0] == MarketTotal.TYPE:
                    _, subzone, _ = key
                    self._disputed_totals.add((subzone, hour))

    def __bool__(self) -> bool:
        return bool(self._mwh)

    @property
    def has_totals(self) -> bool:
        return bool(self._totals)

    def add(self, customer: str, subzone: str, kind: str, hour: int, mwh: Number) -> None:
        for place in ((subzone, hour), (None, hour)):
            held = self._mwh.setdefault(place, {}).setdefault(kind, {})
            held[customer] = held[customer] + mwh if customer in held else mwh

    def doubt(self, subzone: str, kind: str, hour: int, quality: Quality) -> None:
        for key in ((subzone, hour, kind), (None, hour, kind)):
            self._quality[key] = max(self._quality.get(key, quality), quality)

    def reported(self, subzone: str | None, hour: int, kind: str) -> Mapping[str, Number]:
        """By customer, zeros included."""
        return self._mwh.get((subzone, hour), {}).get(kind, {})

    def empty_hours(self) -> list[int]:
        return [hour for hour in self.hours if (None, hour) not in self._mwh and (None, hour) not in self._totals]

    def units(self, kinds: Collection[str], subzone: str | None, hours: Iterable[int]) -> Units:
        own: dict[str, Number] = {}
        quality = Quality.COMPLETE
        for hour in hours:
            for kind in kinds:
                quality = max(quality, self._quality.get((subzone, hour, kind), quality))
                for customer, mwh in self.reported(subzone, hour, kind).items():
                    if mwh:
                        own[customer] = own[customer] + mwh if customer in own else mwh
            if (subzone, hour) in self._disputed_totals:
                quality = Quality.INCOMPLETE
        return Units(own, quality)

    def market(self, kinds: Collection[str], subzone: str | None, hours: Iterable[int]) -> Number | None:
        """The supplied total, or None if an hour lacks one."""
        total = ZERO
        for hour in hours:
            if (supplied := self._totals.get((subzone, hour))) is None:
                return None
            total += sum(getattr(supplied, f"{kind}_mwh") for kind in kinds)
        return total
