"""Shares the BPCG of units committed to meet forecast load among those who bought in real time (Att. T)."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from settlement.billing.draft import Draft
from settlement.billing.recovery.pools import FORECAST_LOAD
from settlement.billing.recovery.sharing import LARGEST_REMAINDER, OTHERS, hold
from settlement.billing.step_tally import StepTally
from settlement.clock import hours_of
from settlement.events.billing import RealTimePurchase, ZoneForecast
from settlement.model.results import Quality
from settlement.model.statement import Pool
from settlement.model.topics import Topic
from tariff.billing.recovery import ZonePurchases, forecast_load_factors, positive_sum
from tariff.exact import ONE, ZERO, Number, apportion
from tariff.revisions import Correction

_RESIDUE = OTHERS + "+"


def share_forecast_load(tally: StepTally, section: str, cost: int, quality: Quality) -> tuple[int, Quality]:
    """Gives back the cents left for the remaining BPCG pool, and their quality."""
    draft = tally.draft
    purchases, forecasts = draft.facts(RealTimePurchase), draft.facts(ZoneForecast)
    if not _complete(draft, purchases, forecasts):
        hold(tally, FORECAST_LOAD, section, cost)
        return 0, Quality.INCOMPLETE
    quality, dollars = max(quality, draft.quality_of(*purchases, *forecasts)), Number(cost, 100)
    weights: defaultdict[str, Number] = defaultdict(lambda: ZERO)
    for zone, customer, k_fe, k_loc, k_customer in forecast_load_factors(_by_zone(draft, purchases, forecasts)):
        weight = k_fe * k_loc * k_customer
        weights[customer] += weight
        if customer != OTHERS:
            account = tally.account(customer, "forecast_load_charge", None, quality)
            account.about(Topic.FORECAST_LOAD_SHARE, zone).add(
                section,
                f"real-time purchases in zone {zone}",
                "-cost * k_fe * k_loc * k_customer",
                -dollars * weight,
                cost=dollars,
                k_fe=k_fe,
                k_loc=k_loc,
                k_customer=k_customer,
            )
    shares = apportion(cost, {**weights, _RESIDUE: ONE - sum(weights.values(), ZERO)})
    left, elsewhere = shares.pop(_RESIDUE), shares.pop(OTHERS, 0)
    for customer, amount in shares.items():
        account = tally.account(customer, "forecast_load_charge", None, quality)
        account.cut(section, LARGEST_REMAINDER, account.amount, -amount)
    draft.pools.append(Pool("forecast_load", None, None, section, cost - left, sum(shares.values()), 0, elsewhere))
    return left, quality


def _composite(draft: Draft, zone: str) -> str:
    return _within(draft, zone)[-1]


def _within(draft: Draft, zone: str) -> list[str]:
    """The zone, and each composite that holds it, the widest last. In a circle, the first by name stands for all."""
    composites, chain = draft.rules.composite_zones, [zone]
    if not draft.rules.has(Correction.NESTED_COMPOSITE_ZONES):
        return [zone, composites.get(zone, zone)]
    while (wider := composites.get(chain[-1], chain[-1])) not in chain:
        chain.append(wider)
    return [*chain, min(chain[chain.index(wider) :])]


def _complete(draft: Draft, purchases: Sequence[RealTimePurchase], forecasts: Sequence[ZoneForecast]) -> bool:
    """Whether every zone that is named has a forecast for every hour, and the purchases are everyone's."""
    if not purchases and not forecasts:
        if draft.withdrawals:
            draft.problem(
                "", "missing_forecast", "forecast load BPCG needs zone_forecast and real_time_purchase events"
            )
        return False
    stated = {(each.zone, int(each.hour)) for each in forecasts}
    zones = {each.zone for each in forecasts}
    zones |= {each.zone for each in purchases if zones.isdisjoint(_within(draft, each.zone))}
    known = draft.rules.composite_zones
    unknown = sorted(zones - known.keys() - set(known.values()))
    for zone in unknown:
        draft.problem("", "missing_forecast", f"zone {zone} is not in the composite_zones parameter")
    lacking = [(zone, hour) for zone in sorted(zones) for hour in hours_of(draft.day) if (zone, hour) not in stated]
    for zone, hour in lacking:
        draft.problem("", "missing_forecast", f"no zone_forecast for {zone}", hour)
    alone = draft.partial and bool(purchases) and not any(each.others_positive_mwh for each in forecasts)
    if alone:
        message = "zone_forecast needs others_positive_mwh, since the purchases are not the whole market's"
        draft.problem("", "missing_total", message)
    return not (lacking or unknown or alone)


def _by_zone(
    draft: Draft, purchases: Sequence[RealTimePurchase], forecasts: Sequence[ZoneForecast]
) -> Mapping[str, ZonePurchases]:
    """Each quantity is netted within a composite zone and hour, then summed over the hours in which it is positive."""
    net: defaultdict[tuple[str, str, str], dict[int, Number]] = defaultdict(dict)

    def add(zone: str, quantity: str, customer: str, hour: int, mwh: Number) -> None:
        by_hour = net[_composite(draft, zone), quantity, customer]
        by_hour[hour] = by_hour.get(hour, ZERO) + mwh

    for bought in purchases:
        add(bought.zone, "actual", "", bought.hour, bought.mwh)
        add(bought.zone, "own", bought.customer, bought.hour, bought.mwh)
    for each in forecasts:
        add(each.zone, "forecast", "", each.hour, each.virtual_supply_mwh + each.forecast_mwh - each.day_ahead_mwh)
        add(each.zone, "actual", "", each.hour, each.others_net_mwh)
        add(each.zone, "own", OTHERS, each.hour, each.others_positive_mwh)
    sums = {key: positive_sum(by_hour.values()) for key, by_hour in sorted(net.items())}
    return {
        zone: ZonePurchases(
            sums[zone, "actual", ""],
            sums[zone, "forecast", ""],
            {key[2]: mwh for key, mwh in sums.items() if key[:2] == (zone, "own")},
        )
        for zone in sorted({key[0] for key in sums})
    }
