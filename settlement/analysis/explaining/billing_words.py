"""The words for demand response, the yearly services and cost recovery. They name no party."""

from collections.abc import Callable
from dataclasses import replace

from settlement.analysis.explaining.causes import Cause, Wording, counted, duration, percent, quantity
from settlement.model.phrases import dollars
from settlement.model.topics import Topic
from tariff.exact import Number

_POOLS = {
    "damap": "DAMAP",
    "bpcg": "BPCG",
    "bpcg_scr": "special case resource BPCG",
    "scr": "SCR and CSP costs",
    "import_curtailment": "import curtailment guarantees",
    "residual": "residual costs",
    "facilities": "bills for facilities",
    "financial_impact": "financial impact charges",
}
_ACTIVITIES = {"injection": "injections", "withdrawal": "withdrawals", "virtual": "virtual trades", "tcc": "TCCs"}


def _mwh(value: Number) -> str:
    return f"{quantity(value)} MWh"


# Demand response


def _reduction_scheduled(c: Cause) -> str:
    at = f"at {c.a_price('day-ahead price', 'lbmp')}"
    return f"the demand that it serves was scheduled to reduce by {c.priced_mwh}, {at}"


def _reduction_delivered(c: Cause) -> str:
    at = f"at {c.a_price('day-ahead price', 'lbmp')}"
    if c.gist.topic is Topic.REDUCTION_UNMETERED:
        return f"it has no meter data yet, so it is paid for the {c.priced_mwh} scheduled, {at}"
    return f"it delivered {c.priced_mwh} of the {_mwh(c.total('mw'))} of reduction scheduled, {at}"


def _reduction_short(c: Cause) -> str:
    higher = c.a_price("price", lambda v: max(v["da"], v["rt"]))
    return (
        f"it fell {c.priced_mwh} short of its scheduled reduction, at {higher}, the higher of day-ahead and real-time"
    )


def _served_reduction_short(c: Cause) -> str:
    at = f"at {c.a_price('day-ahead price', 'da')}"
    return f"the demand that it serves fell {c.priced_mwh} short of its scheduled reduction, {at}"


def _paid_by_lse(c: Cause) -> str:
    return f"its LSE pays for a shortfall of {c.priced_mwh}, at {c.a_price('day-ahead price', 'da')}"


def _reduction_called(c: Cause) -> str:
    beyond = " beyond what it sold day-ahead" if c.total("day_ahead") else ""
    paid = c.a_price("price", lambda v: max(v.get("floor", v["lbmp"]), v["lbmp"]))
    text = f"when called, it reduced its load by {c.priced_mwh}{beyond} over {duration(c.seconds)}, at {paid}"
    floored = [step.values for step in c.steps if "floor" in step.values and step.values["floor"] > step.values["lbmp"]]
    if floored:
        return f"{text}, with the floor of {dollars(floored[0]['floor'])} applied for {counted(len(floored), 'hour')}"
    return text


def _reduction_already_sold(c: Cause) -> str:
    sold = f"within the {_mwh(c.total('day_ahead'))} that it had sold day-ahead"
    return f"when called, it reduced its load by {_mwh(c.total('reduced'))}, {sold}, which is not paid again"


def _reduction_cost(c: Cause) -> str:
    cost, revenue = c.total(lambda v: v["minimum"] + v["incremental"]), c.total(lambda v: v["lbmp"] * v["mwh"])
    return f"its reduction of {_mwh(c.total('mwh'))} cost {dollars(cost)} as bid, against revenue of {dollars(revenue)}"


def _initiation_cost(c: Cause) -> str:
    delivered = f"delivered {quantity(c.total('done'))} of the {_mwh(c.total('due'))} scheduled"
    if c.has("rise"):
        delivered += f", less {_mwh(c.total('rise'))} by which its load rose in other hours"
    return f"it bid {dollars(c.total('cost'))} to initiate its reduction, and {delivered}"


def _nomination(c: Cause) -> str:
    if not c.sign:
        beyond = " beyond what it sold day-ahead" if c.total("day_ahead") else ""
        return f"it reduced its load by 0 MWh{beyond} in {duration(c.seconds)} of the call"
    nominated = c.a_price("minimum payment nomination", "nomination")
    return f"it reduced its load by {c.priced_mwh} at {nominated}, while the real-time price {c.price_was('lbmp')}"


# Voltage support and black start


def _voltage_support(c: Cause) -> str:
    hours = f"{quantity(c.total('hours'))} of the month's {counted(c.total('month_hours'), 'hour')}"
    rate = f"{dollars(c.total('rate'))} per MVAr a year"
    return f"it had {quantity(c.total('mvar'))} MVAr {c.gist.subject} for {hours}, at {rate}"


def _on_probation(c: Cause) -> str:
    waits = f"its reinstatement needs {counted(c.total('days'), 'day')} without a failure"
    return f"it has been disqualified since {c.gist.subject}, and {waits}, so it is not paid before {c.gist.detail}"


def _opportunity_cost_withheld(c: Cause) -> str:
    taken = f"{dollars(c.total('paid'))} of lost opportunity cost is taken back"
    return f"it has been disqualified since {c.gist.subject}, so {taken}"


def _with_reason(clause: Callable[[Cause], str]) -> Callable[[Cause], str]:
    """For a failure that was found from a request, how that was not met."""
    return lambda c: f"{clause(c)}: {c.gist.detail}" if c.gist.detail else clause(c)


def _months_withheld(c: Cause) -> str:
    months = counted(c.total("months"), "month")
    if c.has("rate"):
        rate = f"{quantity(c.mean('mvar'))} MVAr at {dollars(c.mean('rate'))} per MVAr a year"
        return f"{c.gist.subject} forfeits {months} of payment for {rate}"
    return f"{c.gist.subject} forfeits {months} of its latest payments, which came to {dollars(c.total('paid'))}"


def _black_start(c: Cause) -> str:
    annual, days = c.total("annual"), quantity(c.total("days"))
    if c.has("units"):
        site = f"its site's {dollars(c.total('site'))} a year is shared by {counted(c.total('units'), 'unit')}"
        own = f", with its own costs of {dollars(annual)} a year," if annual else ""
        return f"{site}, and a twelfth of its share{own} is paid over the days of this month"
    if c.gist.subject == "month":
        return f"a twelfth of its {dollars(annual)} a year is paid over the days of this month"
    return f"its filed costs of {dollars(annual)} a year are paid over {days} days"


# Cost recovery


def _pool_share(c: Cause) -> str:
    cost, name = abs(c.total("cost")), c.gist.subject
    if (paid_for := name.removesuffix("_station_power")) != name:
        paid = "was paid" if c.sign > 0 else "paid"
        pool = f"the {dollars(cost)} that station power {paid} for {_POOLS[paid_for]} {c.gist.detail}"
    elif name == "residual" and c.sign < 0:
        pool = f"a residual surplus of {dollars(cost)} {c.gist.detail}"
    elif name in _POOLS:
        pool = f"the {dollars(cost)} of {_POOLS[name]} {c.gist.detail}"
    else:
        pool = f"the {dollars(cost)} {c.gist.detail}"
    withdrew = f"it withdrew {quantity(c.total('own'))} of the {_mwh(c.total('total'))}"
    share = percent(abs(c.amount) / cost if cost else c.total("own") / c.total("total"))
    if len(c.steps) == 1:
        return f"its share is {share} of {pool}, since {withdrew} that share it"
    return f"its share is {share} of {pool} in {len(c.steps)} hours, in which {withdrew} that share it"


def _residual_share(c: Cause) -> str:
    hourly = replace(c, steps=list({step.hour: step for step in c.steps}.values()))  # each component has a step
    paid, received = hourly.total("paid"), hourly.total("received")
    when = f" in {len(hourly.steps)} hours" if len(hourly.steps) > 1 else ""
    left = f"a residual {'surplus' if paid < received else 'cost'} of {dollars(abs(paid - received))}"
    withdrew = f"it withdrew {quantity(hourly.total('own'))} of the {_mwh(hourly.total('total'))} that share it"
    return (
        f"the ISO paid out {dollars(paid)} and took in {dollars(received)}{when}, which leaves {left}, and {withdrew}"
    )


def _station_power(c: Cause) -> str:
    rate = f"{dollars(c.total('cost'))} of {_POOLS[c.gist.subject]} {c.gist.detail} over {_mwh(c.total('total'))}"
    return f"its {_mwh(c.total('mwh'))} of station power is at the day's rate, which is {rate}"


def _forecast_load_share(c: Cause) -> str:
    bought = f"it made {percent(c.total('k_customer'))} of the real-time purchases in zone {c.gist.subject}"
    carried = percent(c.total(lambda v: v["k_fe"] * v["k_loc"]))
    return f"{bought}, which carries {carried} of the {dollars(c.total('cost'))} of forecast load BPCG"


def _ferc_fee(c: Cause) -> str:
    part = f"{quantity(c.total('mwh'))} of the month's {_mwh(c.total('total'))} of {_ACTIVITIES[c.gist.subject]}"
    fee = f"{dollars(c.total('fee'))}, {c.gist.detail}" if c.gist.detail else f"a fee of {dollars(c.total('fee'))}"
    return f"it had {part}, which carry {percent(c.total('share'))} of {fee}"


_DELIVERED = Wording(_reduction_delivered, mw=lambda v: min(v["reduced"], v["mw"]))

WORDS: dict[Topic, Wording] = {
    Topic.REDUCTION_SCHEDULED: Wording(_reduction_scheduled, mw="mw"),
    Topic.REDUCTION_DELIVERED: _DELIVERED,
    Topic.REDUCTION_UNMETERED: _DELIVERED,
    Topic.REDUCTION_SHORT: Wording(_reduction_short, "the shortfall", "short"),
    Topic.PAID_BY_LSE: Wording(_paid_by_lse, "what its LSE pays", "short"),
    Topic.SERVED_REDUCTION_SHORT: Wording(_served_reduction_short, mw="short"),
    Topic.REDUCTION_CALLED: Wording(_reduction_called, mw=lambda v: v["reduced"] - v["day_ahead"]),
    Topic.REDUCTION_ALREADY_SOLD: Wording(_reduction_already_sold),
    Topic.REDUCTION_COST: Wording(_reduction_cost, "bid cost less revenue"),
    Topic.INITIATION_COST: Wording(_initiation_cost, "the initiation cost"),
    Topic.NOMINATION: Wording(_nomination, mw="mwh"),
    Topic.VOLTAGE_SUPPORT: Wording(_voltage_support),
    Topic.DISQUALIFIED: Wording(_with_reason(lambda c: f"it has been disqualified since {c.gist.subject}")),
    Topic.ON_PROBATION: Wording(_on_probation),
    Topic.FAILURE_EXCUSED: Wording(
        _with_reason(lambda _: "its failure came during an outage or a derate, which excuses it")
    ),
    Topic.OPPORTUNITY_COST_WITHHELD: Wording(_opportunity_cost_withheld, "lost opportunity cost"),
    Topic.REPLACEMENT_COST: Wording(
        _with_reason(
            lambda c: f"after {c.gist.subject}, the ISO spent {dollars(c.total('cost'))} on replacement support"
        ),
        "replacement support",
    ),
    Topic.MONTHS_WITHHELD: Wording(_with_reason(_months_withheld), "the payment forfeited for {subject}"),
    Topic.BLACK_START: Wording(_black_start),
    Topic.TEST_FAILED: Wording(lambda c: f"it failed a test on {c.gist.subject}, and has not passed one since"),
    Topic.PAYMENTS_FORFEITED: Wording(
        lambda c: f"it failed a test, which forfeits the {dollars(c.total('paid'))} paid since {c.gist.subject}"
    ),
    Topic.POOL_SHARE: Wording(_pool_share, "its share {detail}", "cost"),
    Topic.RESIDUAL_SHARE: Wording(_residual_share, "its share by components"),
    Topic.STATION_POWER: Wording(_station_power, "the rate {detail}"),
    Topic.FORECAST_LOAD_SHARE: Wording(_forecast_load_share, "zone {subject}"),
    Topic.FERC_FEE: Wording(_ferc_fee, "the fee on its {subject} MWh"),
}
