"""A day's billing units as its statement had them: withdrawals, and the load allocated in their stead."""

from collections.abc import Callable
from typing import NamedTuple

from settlement.billing.withdrawals import Withdrawals
from settlement.clock import hours_of, stamp
from settlement.events.billing import LoadForecast, MarketCost
from settlement.facts.merging import Source
from settlement.invoices.tables import Sharing
from settlement.model.statement import Statement
from tariff.exact import ZERO, Number


class BillingUnits(NamedTuple):
    """In MWh."""

    own: dict[str, Number]  # by customer
    others: Number | None  # of the customers who are not here; None if there are some, and their total is not known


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
        if not withdrawals.has_totals and not any(each.of(MarketCost) for each in facts.values()):
            return BillingUnits(units.own, ZERO)
        market = withdrawals.market(sharing.kinds, sharing.subzone, hours)
        return BillingUnits(units.own, None if market is None or market < units.total else market - units.total)
