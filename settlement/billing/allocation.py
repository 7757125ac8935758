"""Recovers each pool from withdrawals, to the cent (OATT 6.1.9 to 6.1.12; Schedule 1 of 2010)."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from settlement.billing.draft import Draft
from settlement.charges import CHARGES
from settlement.clock import hours_of
from settlement.events.billing import Withdrawal
from settlement.results import Line, Problem, Quality
from settlement.statement import Pool
from tariff.exact import ZERO, Number, apportion, cents, money
from tariff.recovery import HOURLY_POOLS, RECOVERY

PoolKey = tuple[str, str | None]  # its name, and its subzone if it is local


def allocate(draft: Draft) -> None:
    costs: defaultdict[PoolKey, defaultdict[int | None, int]] = defaultdict(lambda: defaultdict(int))
    quality: defaultdict[str, Quality] = defaultdict(lambda: Quality.COMPLETE)
    for line in draft.lines:
        if pool := CHARGES[line.charge].pool:
            local = (line.parts or {}).get("local", 0)
            hour = line.hour if pool in HOURLY_POOLS else None
            costs[pool, draft.parties[line.party].subzone][hour] += local
            costs[pool, None][hour] += line.cents - local
            quality[pool] = max(quality[pool], line.quality)

    withdrawals = draft.facts(Withdrawal)
    owed: defaultdict[tuple[str, str, int | None], int] = defaultdict(int)
    for (pool, subzone), by_hour in sorted(costs.items(), key=lambda item: (item[0][0], item[0][1] or "")):
        if any(by_hour.values()):
            carrying = [each for each in withdrawals if subzone in (None, each.subzone)]
            for key, amount in _recover(draft, pool, subzone, by_hour, carrying):
                owed[key] += amount
    for (customer, charge, hour), amount in owed.items():
        if amount:
            pool = next(name for name in quality if charge.startswith(name))
            draft.lines.append(Line(customer, charge, hour, amount, quality[pool]))
    if withdrawals and (left := sum(pool.unallocated for pool in draft.pools)):
        whole = hours_of(draft.day)
        message = f"${money(left)} has no withdrawals to carry it"
        draft.problems.append(Problem("", "unallocated", message, whole.start, whole.stop))


def _units(withdrawals: Iterable[Withdrawal], kinds: Iterable[str], hour: int | None) -> dict[str, Number]:
    units: defaultdict[str, Number] = defaultdict(lambda: ZERO)
    for each in withdrawals:
        if each.kind in kinds and hour in (None, each.hour) and each.mwh:
            units[each.customer] += each.mwh
    return units


def _recover(
    draft: Draft, pool: str, subzone: str | None, by_hour: Mapping[int | None, int], withdrawals: list[Withdrawal]
) -> Iterable[tuple[tuple[str, str, int | None], int]]:
    recovery = RECOVERY[draft.rules.edition][pool, subzone is not None]
    for hour, cost in sorted(by_hour.items(), key=lambda item: item[0] or 0):
        if cost:
            units = _units(withdrawals, recovery.kinds, hour)
            for customer, share in apportion(cost, units).items():
                yield (customer, f"{pool}_charge", hour), -share
            draft.pools.append(
                Pool(pool, subzone, hour, recovery.section, cost, cost if units else 0, 0 if units else cost)
            )
    units = _units(withdrawals, recovery.kinds, None)
    if recovery.station_power and units:
        rate = Number(sum(by_hour.values()), 100) / sum(units.values(), ZERO)
        charged = {name: cents(rate * mwh) for name, mwh in _units(withdrawals, ("station_power",), None).items()}
        for customer, amount in charged.items():
            yield (customer, f"{pool}_station_power", None), -amount
        for customer, share in apportion(sum(charged.values()), units).items():
            yield (customer, f"{pool}_credit", None), share
