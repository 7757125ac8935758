"""What the ISO's billing staff would add: yearly services, the FERC fee, residual costs, a dispute and a penalty."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from settlement.clock import HOUR, stamp
from settlement.events.limits import FIRST_YEAR
from simulator.feed import Event, Moment, delivered
from simulator.plan.day import MarketDay
from simulator.play.trades import WITHDRAWAL_DELAY_S, market_load, trader_count
from simulator.scenario import FULL_MARKET
from simulator.world.fleet import VOLTAGE_SUPPORT_RATE, Kind
from simulator.world.prices import LAST_ARRIVAL_S
from tariff.billing.calendar import DAY

_FERC_FEE_PER_MWH = 0.08  # invented
_MONTH_H = 730
_FAILURES_S = 1200  # into the first day


def accounts(day: MarketDay) -> Iterator[Moment]:
    if len(day.fleet) < FULL_MARKET:
        return
    yield from _hourly(day)
    if day.is_first:
        yield from delivered(day.opens, _ferc_fees(day))
        yield from _voltage_support(day)
        yield from _black_start(day)
        period = {"day": stamp(day.hours.start), "from": day.date}
        for kind, amount in (("dispute", 2500), ("penalty", 1000)):
            event = {"type": kind, "reference": f"{kind.upper()}_1", "amount": amount} | period
            yield from delivered(day.hours.stop + LAST_ARRIVAL_S, [event])


def _hourly(day: MarketDay) -> Iterator[Moment]:
    """The residual is mostly a surplus, since marginal losses collect more than losses cost."""
    random, held = day.scenario.random("residual", day.date), {"virtual_load": 30, "tcc": 100}
    head = {"type": "non_physical_activity", "customer": "TRADER_2"}
    yield from delivered(
        day.opens,
        (
            head | {"kind": k, "hour": stamp(h), "mwh": mw * trader_count(day)}
            for h in day.hours
            for k, mw in held.items()
        ),
    )
    for hour, mwh in zip(day.hours, market_load(day), strict=True):
        amount = round(mwh * day.prices.level * random.uniform(-0.006, 0.002), 2)
        event = {"type": "residual_cost", "hour": stamp(hour), "amount": amount}
        yield from delivered(hour + HOUR + WITHDRAWAL_DELAY_S, [event])


def _ferc_fees(day: MarketDay) -> Iterator[Event]:
    """Every month of the simulation, at expected totals."""
    mwh, scale = round(0.6 * day.fleet.uol.sum() * _MONTH_H), trader_count(day) * _MONTH_H
    totals = {"injection_mwh": mwh, "withdrawal_mwh": mwh, "virtual_mwh": 50 * scale, "tcc_mwh": 100 * scale}
    for month in sorted({each.replace(day=1) for each in day.scenario.dates}):
        yield {"type": "ferc_fee", "month": month, "estimated": round(mwh * _FERC_FEE_PER_MWH, 2)} | totals


def _voltage_support(day: MarketDay) -> Iterator[Moment]:
    """One supplier is back in the service, and one fails a request."""
    fleet, units, at = day.fleet, np.flatnonzero(day.fleet.supports_voltage), day.hours.start + _FAILURES_S
    for n in units[:1].tolist():
        yield from delivered(
            day.opens, [{"type": "voltage_reinstatement", "resource": fleet.names[n], "from": day.date}]
        )
    for n in units[-1:].tolist():
        last_month = round(0.9 * fleet.mvar(n) * VOLTAGE_SUPPORT_RATE / 12, 2)
        failure = {"type": "voltage_failure", "resource": fleet.names[n], "at": stamp(at), "kind": "steady_state"}
        yield from delivered(at, [failure | {"recent_payments": [last_month]}])


def _black_start(day: MarketDay) -> Iterator[Moment]:
    """Two peakers hold the service. The second fails a test, and passes two days later."""
    names = [day.fleet.names[n] for n in np.flatnonzero(day.fleet.of(Kind.PEAKER))[:2].tolist()]
    since = max(day.date - 10 * DAY, date(FIRST_YEAR, 1, 1))
    costs = {"equipment_cost": 90_000, "training_cost": 12_000, "testing_cost": 8_000}
    yield from delivered(
        day.opens, ({"type": "black_start", "resource": name, "from": since} | costs for name in names)
    )
    for name in names[1:]:
        test = {"type": "black_start_test", "resource": name}
        results = [test | {"on": day.date, "passed": False}, test | {"on": day.date + 2 * DAY, "passed": True}]
        yield from delivered(day.hours.start + _FAILURES_S, results)
