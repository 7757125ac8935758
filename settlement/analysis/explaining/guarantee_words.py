"""The words for the bid production cost guarantees of generators, imports and demand side reserves."""

from settlement.analysis.explaining.causes import Cause, Wording, counted, duration, percent, quantity
from settlement.analysis.explaining.market_words import MODES, off_schedule
from settlement.clock import HOUR
from settlement.model.phrases import dollars, listed, megawatts, time_of_day
from settlement.model.topics import Topic
from tariff.exact import Dollars, cents


def _with_services(revenue: Dollars) -> str:
    if not cents(revenue):
        return ""
    if revenue < 0:
        return f", with a loss of {dollars(-revenue)} on ancillary services"
    return f" and {dollars(revenue)} from ancillary services"


def _day_ahead_cost(c: Cause) -> str:
    if not c.sign:
        return f"with no energy scheduled, it netted {dollars(c.total('NASR'))} from ancillary services {c.lasting}"
    revenue = f"{dollars(c.total(lambda v: v['LBMP'] * v['EH']))} from energy at {c.a_price('price', 'LBMP')}"
    scheduled = f"its day-ahead schedule of {c.priced_mwh} over {duration(c.seconds)}"
    return f"{scheduled} cost {dollars(c.total('bid_cost'))} as bid, against {revenue}{_with_services(c.total('NASR'))}"


def _day_ahead_start(c: Cause) -> str:
    starts = c.total("NSUH")
    bid = dollars(c.total(lambda v: v["SUC"] * v["NSUH"]))
    text = f"it was scheduled day-ahead for {counted(starts, 'start')}, bid at {bid}{' in all' if starts > 1 else ''}"
    ran, scheduled = c.total("hours_run"), c.total("hours_scheduled")
    return text if ran == scheduled else f"{text}, and ran {quantity(ran)} of its {counted(scheduled, 'hour')}"


def _as_bid(c: Cause) -> str:
    if not (deemed := c.over_time("deemed_zero")):
        return "as bid"
    when = "" if all(c.each("deemed_zero")) else f" for {duration(int(deemed * HOUR))}"
    return f"with its incremental bid deemed zero{when}"


def _real_time_cost(c: Cause) -> str:
    cost = c.over_time(lambda v: v["C"] + v["MGC"] * (v["MGI_RT"] - v["MGI_DA"]))
    services = c.over_time(lambda v: v["NASR"] + v["RRAP"])
    ran = f"{c.gist.subject}, {c.ran('EI_RT')}" if c.gist.subject else c.ran("EI_RT")
    if not c.sign:
        ran += f" at its day-ahead schedule of {c.mw_range('EI_DA')} {c.lasting}"
        changes = [(cost, "its bid cost"), (services, "its net revenue from ancillary services")]
        moved = [f"{what} {'rose' if by > 0 else 'fell'} by {dollars(abs(by))}" for by, what in changes if cents(by)]
        return f"{ran}, while {listed(moved)}" if moved else ran
    energy, at = c.over_time(lambda v: v["LBMP"] * (v["EI_RT"] - v["EI_DA"])), c.a_price("price", "LBMP")
    if c.sign > 0:
        money = f"which cost {dollars(cost)} {_as_bid(c)}, against {dollars(energy)} from energy at {at}"
    else:
        money = f"buying back for {dollars(-energy)} at {at}, against {dollars(-cost)} of bid cost saved"
        money += f" {_as_bid(c)}" if c.total("deemed_zero") else ""
    return f"{ran} {off_schedule(c, 'EI_DA')}, {money}{_with_services(services)}"


def _real_time_start(c: Cause) -> str:
    starts = abs(c.total(lambda v: v["NSUI_RT"] - v["NSUI_DA"]))
    if c.sign > 0:
        text = f"it made {counted(starts, 'start')} beyond its day-ahead schedule"
    else:
        text = f"it did not make {counted(starts, 'start')} that it was scheduled for day-ahead"
    if c.gist.subject:
        return f"{text}, but its start-up bid counts as $0, since {c.gist.subject}"
    bid = abs(c.total(lambda v: v["SUC"] * (v["NSUI_RT"] - v["NSUI_DA"])))
    text += f", bid at {dollars(bid)}{' in all' if starts > 1 else ''}"
    if bid and abs(c.amount) != bid:
        text += f", and ran {percent(abs(c.amount) / bid)} of the time required"
    return text


def _within_schedule(c: Cause) -> str:
    when = f"{c.gist.subject}, " if c.gist.subject else ""
    if not any(c.each("EI_DA")):
        return f"{when}it had no energy to guarantee {c.lasting}, and a day-ahead schedule of 0 MW"
    schedule = f"its day-ahead schedule of {c.mw_range('EI_DA')}"
    ran = "it ran"
    if c.mean(lambda v: v["output"] - v["EI_DA"]) > 1:
        ran = f"it produced {c.mw('output')}, but counts as having run"
    return f"{when}{ran} at or below {schedule} {c.lasting}, and only energy above that is guaranteed"


def _in_pickup(c: Cause) -> str:
    return f"it was dispatched to {c.mw('RT')} {c.lasting} in and after a pickup, which is for supplemental event BPCG"


def _authorized_period(c: Cause) -> str:
    period = "an authorized start-up, shutdown or testing period"
    return f"it produced {c.mw('output')} {c.lasting} in {period}, which does not count"


def _aborted_start(c: Cause) -> str:
    done, whole = quantity(c.total("completed_h")), counted(c.total("startup_h"), "hour")
    starts = "its start" if len(c.steps) == 1 else f"{len(c.steps)} starts"
    return f"the ISO aborted {starts}, bid at {dollars(c.total('SUC'))}, after {done} of {whole}"


def _bid_and_price(c: Cause, market: str) -> str:
    return f"at {c.a_price('bid', 'DecBid')}, while the {market} price {c.price_was('LBMP')}"


def _day_ahead_import_cost(c: Cause) -> str:
    return f"it was scheduled for {c.priced_mwh} over {duration(c.seconds)} {_bid_and_price(c, 'day-ahead')}"


def _real_time_import_cost(c: Cause) -> str:
    flowed = f"it flowed {off_schedule(c, 'DA')}"
    if c.gist.topic is Topic.EXPORT_CONSTRAINED:
        return f"{flowed}, but that does not count, since the proxy bus was export constrained"
    return f"{flowed}, {_bid_and_price(c, 'real-time')}"


def _day_ahead_reserve_cost(c: Cause) -> str:
    net = c.total("NASR")
    sold = f"it sold {c.mw('DA')} of synchronized reserves and regulation day-ahead {c.lasting}"
    return f"{sold}, for {dollars(abs(net))} {'more' if net > 0 else 'less'} than it bid"


def _real_time_reserve_cost(c: Cause) -> str:
    held = f"it held {c.mw('RT')} of synchronized reserves and regulation {c.lasting}"
    both, day_ahead = dollars(c.over_time("NASR_TOT")), dollars(c.over_time("NASR_DA"))
    return f"{held} against {c.mw_range('DA')} day-ahead, which took its revenue net of bids from {day_ahead} to {both}"


def _self_committed(c: Cause) -> str:
    gist, market = c.gist, "day-ahead" if c.steps[0].charge == "bpcg_da" else "real-time"
    assert gist.hour is not None
    bid = f"its {market} bid for {time_of_day(gist.hour)} was {MODES[gist.subject]}"
    if (market, gist.subject) == ("real-time", "self_flexible"):  # in any other case the mode alone decides
        minimum, scheduled = megawatts(gist.figures["minimum"]), megawatts(gist.figures["scheduled"])
        bid += f", with its minimum ({minimum}) above its day-ahead schedule ({scheduled})"
    if (hours := gist.figures["hours"]) > 1:
        bid += f", the first of {counted(hours, 'self-committed hour')}"
    bars = f"all but {counted(len(gist.spared), 'hour')} that the ISO directed" if gist.spared else "the whole day"
    return f"{bid}, which bars {bars}"


def _not_committed(c: Cause) -> str:
    market = {"bpcg_da_reserves": " day-ahead", "bpcg_rt_reserves": " in real time"}
    return c.gist.subject + market.get(c.steps[0].charge, "")


_IMPORTED = Wording(_real_time_import_cost, mw=lambda v: v["RT"] - v["DA"])

WORDS: dict[Topic, Wording] = {
    Topic.DAY_AHEAD_COST: Wording(_day_ahead_cost, "bid cost less revenue", "EH"),
    Topic.DAY_AHEAD_START: Wording(_day_ahead_start, "start-up cost"),
    Topic.REAL_TIME_COST: Wording(
        _real_time_cost, "running {side} schedule", lambda v: v["EI_RT"] - v["EI_DA"], is_clipped=True
    ),
    Topic.REAL_TIME_START: Wording(_real_time_start, "start-up cost", lambda v: v["NSUI_RT"] - v["NSUI_DA"]),
    Topic.WITHIN_SCHEDULE: Wording(_within_schedule),
    Topic.AUTHORIZED_PERIOD: Wording(_authorized_period),
    Topic.IN_PICKUP: Wording(_in_pickup),
    Topic.ABORTED_START: Wording(_aborted_start),
    Topic.DAY_AHEAD_IMPORT_COST: Wording(_day_ahead_import_cost, mw="DA"),
    Topic.REAL_TIME_IMPORT_COST: _IMPORTED,
    Topic.EXPORT_CONSTRAINED: _IMPORTED,
    Topic.DAY_AHEAD_RESERVE_COST: Wording(_day_ahead_reserve_cost),
    Topic.REAL_TIME_RESERVE_COST: Wording(_real_time_reserve_cost),
    Topic.SELF_COMMITTED: Wording(_self_committed),
    Topic.NOT_COMMITTED: Wording(_not_committed),
}
