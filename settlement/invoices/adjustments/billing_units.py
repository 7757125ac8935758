"""A day's billing units as its statement had them: withdrawals, and the load allocated in their stead."""

from collections.abc import Callable
from typing import NamedTuple

from settlement.billing.withdrawals import Withdrawals
from settlement.clock import hours_of, stamp
from settlement.events.billing import LoadForecast, MarketCost
from settlement.facts.merging import Source
from settlement.invoices.tables import Sharing
from settlement.model.statement import Statement
from tariff.exact import Number


class BillingUnits(NamedTuple):
    """In MWh."""

    own: dict[str, Number]  # by customer
    others: Number | None  # of the customers who are not here; None if there are some, and their total is not known
    has_market_figures: bool  # without any, the day by itself is taken as the whole market's
    has_gap: bool  # an hour has no withdrawals at all


class DayUnits:
    """It keeps only the sums, since a day's facts are large."""

    def __init__(self, statement: Statement, source: Callable[[], Source]) -> None:
        self._day, self._source = statement.day, source
        self._allocated = statement.determinants.get("allocated_load_mwh", {})
        self._found: dict[Sharing, BillingUnits] = {}

    def of(self, sharing: Sharing) -> BillingUnits:
        if sharing not in self._found:
            self._found[sharing] = self._read(sharing)
        return self._found[sharing]

    def _read(self, sharing: Sharing) -> BillingUnits:
        source, hours = self._source(), hours_of(self._day)
        facts = {hour: source.facts("billing", hour) for hour in hours}
        withdrawals = Withdrawals(facts)
        for hour in hours:
            for each in facts[hour].of(LoadForecast):
                if mwh := self._allocated.get(f"{each.customer} {each.subzone} {stamp(hour)}"):
                    withdrawals.add(each.customer, each.subzone, "load", hour, Number(mwh))
        units = withdrawals.units(sharing.kinds, sharing.subzone, hours)
        has_figures = withdrawals.has_totals or any(each.of(MarketCost) for each in facts.values())
        market = withdrawals.market(sharing.kinds, sharing.subzone, hours) if has_figures else units.total
        others = None if market is None or market < units.total else market - units.total
        return BillingUnits(units.own, others, has_figures, has_gap=bool(withdrawals.empty_hours()))
