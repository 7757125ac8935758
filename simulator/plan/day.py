"""All that is known of a day before it starts."""

from dataclasses import dataclass, replace
from datetime import date

from settlement.clock import hours_of
from simulator.plan.day_ahead import Awards
from simulator.plan.incidents import Incident, Trouble
from simulator.scenario import Floats, Scenario, rounded
from simulator.world.fleet import Fleet
from simulator.world.offers import Offers
from simulator.world.prices import DayPrices

CONTRACT_SHARE = 0.3  # of its schedule, for a resource with a bilateral contract


@dataclass(frozen=True)
class MarketDay:
    scenario: Scenario
    date: date
    opens: int  # when its day-ahead facts are delivered
    fleet: Fleet
    prices: DayPrices
    offers: list[Offers]  # day-ahead, by hour
    awards: Awards
    incidents: list[Incident]
    weather: Floats  # the phases of day_ahead.wind_share

    @property
    def hours(self) -> range:
        return hours_of(self.date)

    @property
    def is_first(self) -> bool:
        return self.date == self.scenario.day

    def having(self, *troubles: Trouble) -> list[Incident]:
        return [incident for incident in self.incidents if incident.trouble in troubles]

    def real_time_offers(self, hour: int) -> Offers:
        """The day-ahead bids of the hour with this number, but for those that were raised."""
        offers = self.offers[hour]
        for incident in self.having("raised_bid"):
            if self.hours[hour] in incident.hours:
                prices = offers.prices.copy()
                prices[:, incident.units] = rounded(prices[:, incident.units] + 0.25 * self.prices.level, 2)
                offers = replace(offers, prices=prices)
        return offers
