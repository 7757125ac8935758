"""Which pool each payment falls in, and which charge recovers each pool."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from settlement.clock import stamp
from settlement.model.charges import CHARGES
from settlement.model.results import Line, Party
from settlement.model.statement import SERVED_SUBZONE
from tariff.billing.recovery import HOURLY_POOLS, LOCAL_POOLS


class PoolKey(NamedTuple):
    name: str
    subzone: str | None = None  # if it is local
    hour: int | None = None  # if it is hourly


FORECAST_LOAD = PoolKey("forecast_load")
SUPPLIED = ", as supplied"  # ends the section of a pool whose cost is not the sum of the statement's payments
_NOT_UPLIFT = {
    "demand_incentive": "demand_reduction",
    "demand_imbalance": "demand_reduction",
    "financial_impact": "financial_impact",
}
_POOL_OF = {name: charge.pool for name, charge in CHARGES.items() if charge.pool} | _NOT_UPLIFT
_CHARGE_OF = {"dispute": "dispute_resolution", "penalty": "penalty_credit", "financial_impact": "penalty_credit"}


def costs(
    lines: Iterable[Line], parties: Mapping[str, Party], edition: str, determinants: Mapping[str, Mapping[str, str]]
) -> Iterator[tuple[PoolKey, int, Line]]:
    """The cents that each line adds to each pool."""
    served = determinants.get(SERVED_SUBZONE, {})
    for line in lines:
        if not (pool := _POOL_OF.get(line.charge)):
            continue
        if line.charge == "bpcg_demand_reduction" and edition == "2010":
            pool = "demand_reduction"  # Schedule 1, 7.A
        hour = line.hour if pool in HOURLY_POOLS else None
        parts, rest = line.parts or {}, line.cents
        if pool in LOCAL_POOLS and (local := parts.get("local")):
            rest -= local
            subzone = parties[line.party].subzone
            if pool == "scr" and hour:  # its guarantee stays where the resource is (OATT 6.1.9.1, 6.1.12.3)
                subzone = served.get(f"{line.party} {stamp(hour)}", subzone)
            yield PoolKey(pool, subzone, hour), local, line
        if pool == "bpcg" and (forecast := parts.get("forecast_load")):
            rest -= forecast
            yield FORECAST_LOAD, forecast, line
        if rest:
            yield PoolKey(pool, None, hour), rest, line


def recovering_charge(pool: str) -> str:
    """What station power pays is a pool too, of negative cost, which the credit hands out."""
    if pool.endswith("_station_power"):
        return pool.removesuffix("_station_power") + "_credit"
    return _CHARGE_OF.get(pool, f"{pool}_charge")
