"""The words for energy, ancillary services, DAMAP and import curtailment."""

from collections.abc import Iterable
from dataclasses import replace

from settlement.analysis.explaining.causes import Cause, Wording, counted, hours_named, quantity
from settlement.model.bars import (
    Bar,
    BidBar,
    EnergyBidRaised,
    MinimumRaised,
    RegulationOfferCut,
    StartupBidRaised,
    Wind,
)
from settlement.model.phrases import dollars, listed, megawatts, price
from settlement.model.topics import Topic
from tariff.exact import ONE, ZERO, decimal

PRODUCTS = {
    "regulation": "regulation",
    "spin10": "10-minute spinning reserve",
    "nonsync10": "10-minute non-synchronized reserve",
    "sync30": "30-minute synchronized reserve",
    "nonsync30": "30-minute non-synchronized reserve",
}
MODES = {
    "iso_flexible": "ISO-committed flexible",
    "iso_fixed": "ISO-committed fixed",
    "self_flexible": "self-committed flexible",
    "self_fixed": "self-committed fixed",
    "stood_in": "absent, so its ISO-committed fixed day-ahead bid stood as self-committed fixed",
}
_BIDS: dict[type[BidBar], str] = {
    RegulationOfferCut: "regulation offer",
    EnergyBidRaised: "bid",
    StartupBidRaised: "start-up bid",
}


def off_schedule(c: Cause, schedule: str) -> str:
    """Such as "50 MW below its day-ahead schedule of 150 MW for 1 hour"."""
    if c.sign > 0 and not any(c.each(schedule)):
        return f"{c.priced_mw} {c.lasting} with no day-ahead schedule"
    return f"{c.priced_mw} {c.side} its day-ahead schedule of {c.mw_range(schedule)} {c.lasting}"


# Energy


def _day_ahead_energy(c: Cause) -> str:
    net = f", {c.gist.subject}," if c.gist.subject else ""
    return f"it {'sold' if c.sign > 0 else 'bought'} {c.priced_mwh} day-ahead{net} at {c.a_price('price', 'LBMP')}"


def _virtual_buy_back(c: Cause) -> str:
    return f"it bought back {c.priced_mwh} of virtual supply at {c.a_price('real-time price', 'LBMP')}"


def _energy_deviation(c: Cause) -> str:
    what = "its output" if c.each("EB") == c.each("actual") else "its settled output"
    if any("TH" in step.values for step in c.steps):
        what += ", net of changes in bilaterals,"
    return f"{what} was {off_schedule(c, 'EH')}, at {c.a_price('real-time price', 'LBMP')}"


def _import_deviation(c: Cause) -> str:
    return f"its real-time schedule was {off_schedule(c, 'DA')}, at {c.a_price('real-time price', 'LBMP')}"


def _not_a_market_sale(c: Cause) -> str:
    return f"it was {c.gist.subject}, not a sale to the LBMP market, {c.lasting}"


def _no_deviation(c: Cause) -> str:
    return f"its settled output matched its day-ahead schedule of {c.mw_range('EH')} {c.lasting}"


def _failed_checkout(c: Cause) -> str:
    prices = f"the real-time price {c.price_was('LBMP')} against {c.a_price('price', 'RTC_price')} in RTC"
    return f"it failed checkout on {c.priced_mw} {c.lasting}, while {prices}"


# Ancillary services


def _day_ahead_service(c: Cause) -> str:
    return (
        f"it sold {c.priced_mw} of {PRODUCTS[c.gist.subject]} day-ahead {c.lasting}, at {c.a_price('price', 'price')}"
    )


def _regulation_deviation(c: Cause) -> str:
    at = f"at {c.a_price('real-time price', 'price')}"
    if set(c.each("K")) == {1}:
        return f"its regulation was {off_schedule(c, 'DA')}, {at}"
    factor = decimal(c.over_time(lambda v: v["RT"] * v["K"]) / c.over_time("RT"), 3)
    factor = f"{'a' if len(set(c.each('K'))) == 1 else 'an average'} performance factor of {factor}"
    return f"with {factor}, its settled regulation was {off_schedule(c, 'DA')}, {at}"


def _reserve_deviation(c: Cause) -> str:
    return f"its {PRODUCTS[c.gist.subject]} was {off_schedule(c, 'DA')}, at {c.a_price('real-time price', 'price')}"


def _price_and_bid(c: Cause, lbmp: str, bid_cost: str) -> str:
    return f"while the real-time price {c.price_was(lbmp)} against {c.a_price('bid', c.per_mw(bid_cost))}"


def _moved_by_agc(c: Cause) -> str:
    moved = f"{c.priced_mw} {c.gist.subject} its RTD base point {c.lasting}"
    return f"AGC moved it {moved}, {_price_and_bid(c, 'LBMP', 'bid_cost')}"


def _below_plu(c: Cause) -> str:
    below = f"its output was {c.priced_mw} below its penalty limit (PLU) of {c.mw_range('PLU')} {c.lasting}"
    if c.gist.topic is Topic.EXEMPT_BELOW_PLU:
        return f"{below}, but {c.gist.subject}"
    return f"{below}, at {c.a_price('regulation price', 'price')}"


def _not_below_plu(c: Cause) -> str:
    figures = f"{c.mw('output')} against {quantity(c.mean('PLU'))} MW"
    return f"its output stayed at or above its penalty limit (PLU) {c.lasting}, at {figures}"


def _held_for_voltage(c: Cause) -> str:
    held = f"{c.priced_mw} below its economic operating point of {c.mw_range('EOP')} {c.lasting}"
    return f"voltage support held it {held}, {_price_and_bid(c, 'LBMP', 'bid_cost')}"


def _condensed(c: Cause) -> str:
    consumed = f"it consumed {c.priced_mw} {c.lasting} to give voltage support on request"
    if c.gist.topic is Topic.CONDENSED_DISQUALIFIED:
        return f"{consumed}, but it was disqualified from payment"
    return f"{consumed}, at {c.a_price('real-time price', 'LBMP')}"


def _quick_start(c: Cause) -> str:
    blended = c.a_price("blended reserve price", lambda v: v["share"] * v["P10"] + (1 - v["share"]) * v["P30"])
    offered = f"it offered {c.priced_mw} for quick start {c.lasting}, at {blended}"
    if sold := c.total(lambda v: v["Q"] * v["P30"]):
        return f"{offered}, less {dollars(sold)} that it was paid for 30-minute reserve"
    return offered


def _quick_start_ran(c: Cause) -> str:
    return (
        f"its block of {c.mw_range('C')} produced energy in {counted(len(c.steps), 'hour')}, for which nothing is due"
    )


# DAMAP


def _its_schedule(c: Cause) -> str:
    cut = [das != scheduled for das, scheduled in zip(c.each("DASen"), c.each("scheduled"), strict=True)]
    derated = "derated " if all(cut) else "sometimes derated " if any(cut) else ""
    return f"its {derated}schedule of {c.mw_range('DASen')}"


def _held_below_schedule(c: Cause) -> str:
    if not c.sign:
        return f"it was dispatched to {c.mw('RTSen')} {c.lasting}, but still produced {_its_schedule(c)}"
    return f"it was held {c.priced_mw} below {_its_schedule(c)} {c.lasting}, {_price_and_bid(c, 'RTPen', 'DABen')}"


def _ran_above_schedule(c: Cause) -> str:
    return f"{c.ran('UL')} {c.priced_mw} above {_its_schedule(c)} {c.lasting}, {_price_and_bid(c, 'RTPen', 'RTBen')}"


def _reserve_margin(c: Cause) -> str:
    text = f"its {PRODUCTS[c.gist.subject]} was {off_schedule(c, 'DASres')}"
    text += f", while the real-time price {c.price_was('RTPres')}"
    if c.sign < 0:
        text += f" against {c.a_price('bid', 'DABres')}"
    if (index := c.mean(lambda v: v.get("RPI", ONE))) != ONE:
        text += f", with a performance index of {decimal(index, 3)}"
    return text


def _regulation_margin(c: Cause) -> str:
    prices = (
        f"the real-time price {c.price_was('RTPreg')} against {c.a_price('bid', 'DABreg' if c.sign < 0 else 'RTBreg')}"
    )
    return f"its regulation was {off_schedule(c, 'DASreg')}, while {prices}"


def is_below_schedule(c: Cause) -> bool:
    """Whether it is a term of DAMAP for a schedule that had to be bought back."""
    if c.gist.topic in (Topic.RESERVE_MARGIN, Topic.REGULATION_MARGIN):
        return c.sign < 0
    return c.gist.topic is Topic.HELD_BELOW_SCHEDULE


def _movement(c: Cause) -> str:
    moved = c.total("RTMreg")
    paid = dollars(c.total(lambda v: v["RTMreg"] * v["RTPregm"]) / moved)
    bid = dollars(c.total(lambda v: v["RTMreg"] * v["RTBregm"]) / moved)
    return f"its {quantity(moved)} MW of regulation movement was worth {paid} a MW against a bid of {bid}"


def _product(c: Cause) -> str:
    return PRODUCTS.get(c.gist.subject, c.gist.subject)


def _on_schedule(c: Cause) -> str:
    if not any(c.each("DA")):
        return f"its day-ahead schedule was 0 MW {c.lasting}, so there was none to buy back"
    return f"it was dispatched at or above its {_product(c)} schedule of {c.mw_range('DA')} {c.lasting}"


def _ineligible(c: Cause) -> str:
    why = f"its real-time bid was {MODES[c.gist.detail]}, not flexible" if c.gist.detail in MODES else c.gist.detail
    if not c.sign:
        return f"{_on_schedule(c)}, and {why}" if any(c.each("DA")) else _on_schedule(c)
    stood = f"its {_product(c)} was {c.mw('RT')} against a schedule of {c.mw_range('DA')}"
    if c.gist.subject == "energy":
        stood = f"it was dispatched to {c.mw('RT')} against its energy schedule of {c.mw_range('DA')}"
    return f"{stood} {c.lasting}, but that does not count, since {why}"


def _lagging(c: Cause) -> str:
    limit = f"its penalty limit (PLU) of {c.mw_range('PLU')}"
    return f"it lagged its base point {c.lasting}, producing {c.mw('output')}, at or below {limit}"


def _derated(c: Cause) -> str:
    return f"it was derated to {c.mw_range('limit')} {c.lasting}, which cut its day-ahead schedules"


def without_its_hour(bar: Bar) -> Bar:
    """Bids that are raised alike in several hours are one cause."""
    return bar if isinstance(bar, Wind | MinimumRaised) else replace(bar, hour=0)


def _barred(c: Cause) -> str:
    bar = c.gist.bar
    if isinstance(bar, Wind) or bar is None:
        return "wind resources are not eligible"
    if isinstance(bar, MinimumRaised):
        return _minimum_raised(bar, "" if c.asked_hour else f" for {hours_named(c.hours, c.day)}")
    hours = _hours_of_bids(step.gist.bar for step in c.steps if step.gist)
    when = "" if hours == [c.asked_hour] else f" for {hours_named(hours, c.day)}"
    reach = "" if set(c.hours) <= set(hours) else ", which bars two hours either way"
    return f"the real-time {_BIDS[type(bar)]}{when} was {bar.figures}{reach}"


def _hours_of_bids(bars: Iterable[Bar | None]) -> list[int]:
    return [bar.hour for bar in bars if isinstance(bar, BidBar)]


def barred_anyway(c: Cause) -> str:
    """The bars that would be left in every one of its hours, were the one that it names put right."""
    gists = [step.gist for step in c.steps if step.gist]
    left = [[bar for bar in gist.other_bars if all(bar != each.bar for each in gists)] for gist in gists]
    if not all(left):
        return ""
    names = []
    for kind, bid in _BIDS.items():
        if bars := [bar for of_an_hour in left for bar in of_an_hour if isinstance(bar, kind)]:
            names.append(f"the real-time {bid} for {hours_named(_hours_of_bids(bars), c.day)} ({bars[0].section})")
    return f"{listed(names)} {'bars' if len(names) == 1 else 'bar'} it too"


def _minimum_raised(bar: MinimumRaised, when: str) -> str:
    why = "at its request" if bar.on_request else "to match its output"
    raised = f"its minimum operating level{when} was raised to {megawatts(bar.raised_mw)} {why}"
    schedule = f"its schedule of {megawatts(bar.energy_mw)}"
    if bar.crowded_regulation_mw is not None:
        return f"{raised}, which left no room for {megawatts(bar.crowded_regulation_mw)} of regulation under {schedule}"
    return f"{raised}, {'above' if bar.raised_mw > bar.energy_mw else 'against'} {schedule}"


# Import curtailment


def _curtailed(c: Cause) -> str:
    if c.sign > 0:
        cut = f"the ISO curtailed it by {c.priced_mw} from its schedule of {c.mw_range('scheduled')} {c.lasting}"
    else:
        cut = f"though curtailed, it flowed {c.priced_mw} above its schedule of {c.mw_range('scheduled')} {c.lasting}"
    if c.gist.topic is Topic.CURTAILED_AT_CTS_BUS:
        return f"{cut}, but {c.gist.subject}"
    if c.gist.topic is Topic.PROFILE_BELOW_SCHEDULE:
        return f"{cut}, but its real-time energy profile was only {c.mw_range('profile')}"
    if c.gist.topic is Topic.BID_ABOVE_DEFAULT:
        bids = " to ".join(dict.fromkeys(price(pick(c.each("rt_bid"))) for pick in (min, max)))
        return f"{cut}, but its real-time decremental bid of {bids} was above the default of {price(c.mean('default'))}"
    bid = c.a_price("bid", lambda v: max(v["DecBid"], ZERO))
    if min(c.each("DecBid")) < 0:
        bid += ", since a negative bid counts as $0"
    return f"{cut}, while the real-time price {c.price_was('LBMP')} against {bid}"


_CURTAILED = Wording(_curtailed, mw=lambda v: v["scheduled"] - v["RTDen"], is_clipped=True)
_BELOW_PLU = Wording(_below_plu, mw=lambda v: v["PLU"] - v["output"])

WORDS: dict[Topic, Wording] = {
    Topic.DAY_AHEAD_ENERGY: Wording(_day_ahead_energy, mw="MW"),
    Topic.VIRTUAL_BUY_BACK: Wording(_virtual_buy_back, "virtual supply", "MW"),
    Topic.ENERGY_DEVIATION: Wording(_energy_deviation, "output {side} schedule", "MW"),
    Topic.IMPORT_DEVIATION: Wording(_import_deviation, "flow {side} schedule", lambda v: v["RT"] - v["DA"]),
    Topic.NOT_A_MARKET_SALE: Wording(_not_a_market_sale),
    Topic.NO_DEVIATION: Wording(_no_deviation),
    Topic.FAILED_CHECKOUT: Wording(_failed_checkout, mw=lambda v: v["RTC"] - v["RTD"], is_clipped=True),
    Topic.DAY_AHEAD_SERVICE: Wording(_day_ahead_service, "{product}", "MW"),
    Topic.REGULATION_DEVIATION: Wording(
        _regulation_deviation, "regulation {side} schedule", lambda v: v["RT"] * v["K"] - v["DA"]
    ),
    Topic.RESERVE_DEVIATION: Wording(_reserve_deviation, "{product} {side} schedule", lambda v: v["RT"] - v["DA"]),
    Topic.MOVED_BY_AGC: Wording(_moved_by_agc, "time {subject} the base point", lambda v: v["high"] - v["low"]),
    Topic.BELOW_PLU: _BELOW_PLU,
    Topic.EXEMPT_BELOW_PLU: _BELOW_PLU,
    Topic.NOT_BELOW_PLU: Wording(_not_below_plu),
    Topic.HELD_FOR_VOLTAGE: Wording(_held_for_voltage, mw=lambda v: v["EOP"] - v["point"]),
    Topic.CONDENSED: Wording(_condensed, mw="consumed"),
    Topic.CONDENSED_DISQUALIFIED: Wording(_condensed, mw="consumed"),
    Topic.QUICK_START: Wording(_quick_start, mw="C"),
    Topic.QUICK_START_RAN: Wording(_quick_start_ran),
    Topic.ON_SCHEDULE: Wording(_on_schedule),
    Topic.HELD_BELOW_SCHEDULE: Wording(_held_below_schedule, "energy below schedule", lambda v: v["DASen"] - v["LL"]),
    Topic.RAN_ABOVE_SCHEDULE: Wording(
        _ran_above_schedule, "a profit above schedule", lambda v: v["UL"] - v["DASen"], is_clipped=True
    ),
    Topic.RESERVE_MARGIN: Wording(_reserve_margin, "{product} {side} schedule", lambda v: v["RTSres"] - v["DASres"]),
    Topic.REGULATION_MARGIN: Wording(
        _regulation_margin, "regulation {side} schedule", lambda v: v["RTSreg"] - v["DASreg"], is_clipped=True
    ),
    Topic.MOVEMENT: Wording(_movement, "regulation movement", is_clipped=True),
    Topic.INELIGIBLE: Wording(_ineligible, mw=lambda v: max(v["DA"] - v["RT"], ZERO)),
    Topic.DERATED: Wording(_derated),
    Topic.LAGGING: Wording(_lagging),
    Topic.BARRED: Wording(_barred),
    Topic.CURTAILED: _CURTAILED,
    Topic.CURTAILED_AT_CTS_BUS: _CURTAILED,
    Topic.PROFILE_BELOW_SCHEDULE: _CURTAILED,
    Topic.BID_ABOVE_DEFAULT: _CURTAILED,
}
