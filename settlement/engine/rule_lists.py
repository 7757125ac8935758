"""Which rules apply to each kind of resource, and in what order. The engine runs the four lists in turn."""

from collections.abc import Callable

from settlement.events.resources import Basepoint
from settlement.intervals.interval import Interval
from settlement.intervals.terms import Terms
from settlement.model.results import PartyHours
from settlement.model.trace import Trace
from settlement.rules import ancillary, bidding, damap, doubtful_readings, energy
from settlement.rules.bpcg import (
    aborted_start,
    day_ahead,
    day_ahead_import,
    day_ahead_reserves,
    real_time,
    real_time_import,
    real_time_reserves,
    supplemental,
)
from settlement.rules.bpcg.guarantee import Guarantee
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
from tariff.exact import Dollars

# Once for each hour, by charge. Each gives dollars, and may put the parts of its amount in the dictionary.
DayAheadRule = Callable[[Terms, dict[str, Dollars], Trace | None], Dollars]
_DAY_AHEAD_SERVICES: dict[str, DayAheadRule] = {
    "da_regulation": ancillary.day_ahead_regulation,
    "da_reserves": ancillary.day_ahead_reserves,
}
DAY_AHEAD_RULES: dict[str, dict[str, DayAheadRule]] = {
    "generator": {"da_energy": energy.day_ahead, **_DAY_AHEAD_SERVICES, "bpcg_da": day_ahead.hourly_term},
    "storage": {"da_energy": energy.day_ahead, **_DAY_AHEAD_SERVICES},
    "demand": {**_DAY_AHEAD_SERVICES, "bpcg_da_reserves": day_ahead_reserves.hourly_term},
    "tie": {},
}

# For each interval, by charge. Each gives dollars an hour.
RealTimeRules = dict[str, Callable[[Interval], Dollars]]
_REAL_TIME_SERVICES = {
    "balancing_regulation": ancillary.balancing_regulation,
    "balancing_reserves": ancillary.balancing_reserves,
}
REAL_TIME_RULES: dict[str, RealTimeRules] = {
    "generator": {
        "balancing_energy": energy.balancing,
        **_REAL_TIME_SERVICES,
        "regulation_adjustment": ancillary.regulation_adjustment,
        "undergeneration": ancillary.undergeneration,
        "lost_opportunity_cost": ancillary.lost_opportunity_cost,
        "damap": damap.contribution,
        # These come last, since they read the regulation adjustment and the lost opportunity cost.
        "bpcg_rt": real_time.contribution,
        "bpcg_supplemental": supplemental.contribution,
    },
    "storage": {"balancing_energy": energy.balancing, **_REAL_TIME_SERVICES, "damap": damap.contribution},
    "demand": {**_REAL_TIME_SERVICES, "damap": damap.contribution, "bpcg_rt_reserves": real_time_reserves.contribution},
    "tie": {},
}
_CONDENSER = {**REAL_TIME_RULES["generator"], "voltage_support_energy": ancillary.voltage_support_energy}
_ON_AN_ENERGY_BID = ("lost_opportunity_cost", "bpcg_rt", "bpcg_supplemental")
_CONDENSER_WITHOUT_BID = {charge: rule for charge, rule in _CONDENSER.items() if charge not in _ON_AN_ENERGY_BID}


def real_time_rules(terms: Terms, basepoint: Basepoint) -> RealTimeRules:
    """A condenser that is not dispatched for energy needs no bid (Manual 5.1.4). With one, it is a generator too."""
    if not ancillary.is_condenser(terms):
        return REAL_TIME_RULES[terms.resource.kind]
    needs_no_bid = terms.rt_bid is None and terms.energy_mw <= 0 and basepoint.mw <= 0
    return _CONDENSER_WITHOUT_BID if needs_no_bid else _CONDENSER


# Once the hour's intervals are added up. Each writes to the tally.
WHOLE_HOUR_RULES: dict[str, tuple[Callable[[Tally, WholeHour], None], ...]] = {
    "generator": (
        damap.pay_hour,
        bidding.warn_of_breaches,
        doubtful_readings.warn_of_a_battery,
        day_ahead.note_eligibility,
        day_ahead.note_starts,
        day_ahead.note_failure_to_run,
        real_time.note_eligibility,
        real_time.note_starts,
        real_time.note_idle_time,
        aborted_start.add_hourly_term,
        ancillary.note_time_in_service,
        ancillary.pay_quick_start,
    ),
    "storage": (
        damap.pay_hour,
        bidding.warn_of_breaches,
        day_ahead.note_eligibility,
        real_time.note_eligibility,
        ancillary.note_time_in_service,
    ),
    "demand": (
        damap.pay_hour,
        bidding.warn_of_breaches,
        day_ahead_reserves.note_eligibility,
        real_time_reserves.note_eligibility,
        ancillary.note_demand_side_capacity,
        ancillary.note_time_in_service,
    ),
    "tie": (ancillary.note_time_in_service,),
}

# Once for the day. Storage has none, and so earns no BPCG. An import's hours are in transaction_hour.py.
DAILY_RULES: dict[str, tuple[Callable[[PartyHours, Trace | None], Guarantee], ...]] = {
    "generator": (day_ahead.for_the_day, real_time.for_the_day, supplemental.for_the_day, aborted_start.for_the_day),
    "demand": (day_ahead_reserves.for_the_day, real_time_reserves.for_the_day),
    "import": (day_ahead_import.for_the_day, real_time_import.for_the_day),
}
