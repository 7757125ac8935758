"""Checks a statement's pools against its lines, to the cent."""

from collections import Counter
from collections.abc import Iterator

from settlement.billing.recovery.pools import SUPPLIED, PoolKey, costs, recovering_charge
from settlement.clock import stamp
from settlement.model.charges import CHARGES
from settlement.model.statement import Statement
from tariff.exact import money

_RECOVERING = frozenset(name for name in CHARGES if name.endswith(("_charge", "_credit"))) | {"dispute_resolution"}


def unbalanced(statement: Statement) -> list[str]:
    """A sentence for each way in which the pools and the lines disagree."""
    return [*_within_pools(statement), *_against_payments(statement), *_against_charges(statement)]


def _named(name: str, subzone: str | None, hour: int | None) -> str:
    return name + (f" in {subzone}" if subzone else "") + (f" at {stamp(hour)}" if hour else "")


def _within_pools(statement: Statement) -> Iterator[str]:
    for pool in statement.pools:
        if pool.cost != (parts := pool.allocated + pool.unallocated + pool.others):
            name = _named(pool.name, pool.subzone, pool.hour)
            yield f"{name}: the pool is ${money(pool.cost)}, but its parts add up to ${money(parts)}"


def _comparable(name: str, subzone: str | None, hour: int | None) -> PoolKey:
    """Att. T leaves a residue in the remaining BPCG, and a station power line does not name its subzones."""
    if name == "forecast_load":
        return PoolKey("bpcg", subzone, hour)
    if name.endswith("_station_power"):
        return PoolKey(name, None, hour)
    return PoolKey(name, subzone, hour)


def _against_payments(statement: Statement) -> Iterator[str]:
    paid: Counter[PoolKey] = Counter()
    pooled: Counter[PoolKey] = Counter()
    for key, amount, _ in costs(statement.lines, statement.parties, statement.edition, statement.determinants):
        paid[_comparable(*key)] += amount
    for line in statement.lines:
        if line.charge.endswith("_station_power"):
            paid[PoolKey(line.charge)] += line.cents
    supplied = set()
    for pool in statement.pools:
        key = _comparable(pool.name, pool.subzone, pool.hour)
        pooled[key] += pool.cost
        if pool.section.endswith(SUPPLIED) or pool.name == "residual":  # which is never a sum of payments alone
            supplied.add(key)
    for key in {**paid, **pooled}:
        if key not in supplied and paid[key] != pooled[key]:
            yield f"{_named(*key)}: the pool is ${money(pooled[key])}, but its payments are ${money(paid[key])}"


def _against_charges(statement: Statement) -> Iterator[str]:
    charged: Counter[tuple[str, int | None]] = Counter()
    allocated: Counter[tuple[str, int | None]] = Counter()
    for line in statement.lines:
        if line.charge in _RECOVERING:
            charged[line.charge, line.hour] -= line.cents
    for pool in statement.pools:
        allocated[recovering_charge(pool.name), pool.hour] += pool.allocated
    for charge, hour in {**charged, **allocated}:
        of_pools, of_lines = allocated[charge, hour], charged[charge, hour]
        if of_pools != of_lines:
            name = _named(charge, None, hour)
            yield f"{name}: ${money(of_pools)} is allocated, but the lines charge ${money(of_lines)}"
