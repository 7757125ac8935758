"""Day-ahead and balancing energy (Manual 4.1, App. B)."""

from settlement.events.prices import Lbmp
from settlement.facts.market_hour import missing_lbmp
from settlement.intervals.interval import Interval
from settlement.intervals.terms import Terms
from settlement.model.charges import part_names
from settlement.model.topics import Topic
from settlement.model.trace import Trace
from tariff import energy, merit
from tariff.exact import MW, ZERO, Dollars

SECTION = "Manual App. B"
EXEMPT_UNLESS_OFFERING = frozenset({"purpa", "district_steam", "run_of_river"})


def components(rates: dict[str, Dollars], charge: str, mw: MW, price: Lbmp) -> Dollars:
    """What the megawatts are worth; the parts due to losses and congestion go beside it in `rates`."""
    losses, congestion = part_names(charge)
    if price.losses:
        rates[losses] = mw * price.losses
    if price.congestion:
        rates[congestion] = -mw * price.congestion
    return mw * price.price


def day_ahead(terms: Terms, rates: dict[str, Dollars], trace: Trace | None) -> Dollars:
    award = terms.schedule
    sale = energy.market_sale(award.energy_mw, award.bilateral_mw, award.pumping_mw, award.pumping_bilateral_mw)
    if not sale:
        return ZERO
    price = terms.day_ahead_lbmp()
    amount = components(rates, "da_energy", sale, price)
    if trace:
        text, formula = "the day-ahead schedule", "EH * LBMP"
        values = {"EH": award.energy_mw, "LBMP": price.price}
        if sale != award.energy_mw:
            text, formula = "the day-ahead schedule, net of bilaterals and pumping", "(EH - TH - PH + PBH) * LBMP"
            values |= {"TH": award.bilateral_mw, "PH": award.pumping_mw, "PBH": award.pumping_bilateral_mw}
        net = "net of bilaterals and pumping" if sale != award.energy_mw else ""
        trace.about(Topic.DAY_AHEAD_ENERGY, net, MW=sale).term("da_energy", SECTION, text, formula, amount, **values)
    return amount


def _why_paid_for_all_output(i: Interval) -> str | None:
    resource = i.terms.resource
    if i.tails.pickup_in_zone:
        return "in a pickup or the intervals after it"
    if i.basepoint.oom_type in merit.PAID_AS_METERED:
        return "out of merit for reliability"
    if i.uncapped:
        return "all of whose overgeneration is compensable"
    if resource.kind == "storage" or ("pumped_storage" in resource.traits and not i.regulating):
        return "for storage"
    if ("purpa" in resource.traits or "district_steam" in resource.traits) and not i.available_for_services:
        return "for a PURPA or district steam unit"
    return None


def balancing(i: Interval) -> Dollars:
    award, scheduled, basepoint = i.terms.schedule, i.terms.energy_mw, i.basepoint
    basis, why = i.actual, _why_paid_for_all_output(i)
    if why is None:
        basis, why = energy.energy_basis(i.actual, i.agc, i.rtd, i.band, basepoint.oom_type, i.regulating)
        if basis < i.actual and i.actual > scheduled and i.lbmp < 0:
            basis, why = i.actual, "since the LBMP is negative"
        elif i.trace and i.terms.resource.traits & EXEMPT_UNLESS_OFFERING and not i.provides_services:
            why += ", since its bid offers regulation or reserves (Manual 4.1.2.1, 4.1.2.3)"
    # Contracts settle outside the market, so only a change in them moves money here.
    contracts = ZERO
    if basepoint.bilateral_mw is not None:
        contracts += basepoint.bilateral_mw - award.bilateral_mw
    if basepoint.pumping_bilateral_mw is not None:
        contracts -= basepoint.pumping_bilateral_mw - award.pumping_bilateral_mw
    deviation = basis - scheduled - contracts
    if not deviation:
        if i.trace:
            i.trace.about(Topic.NO_DEVIATION, EH=scheduled).aside("balancing_energy", SECTION)
        return ZERO
    if i.energy_price is None:
        raise missing_lbmp("rt", i.terms.resource.ptid)
    rate = components(i.rates, "balancing_energy", deviation, i.energy_price)
    if i.trace:
        formula = "(EB - EH) * LBMP"
        values = {"EB": basis, "EH": scheduled, "LBMP": i.lbmp, "actual": i.actual, "RTD": i.rtd}
        if contracts:
            formula = "(EB - EH - TH) * LBMP"
            values["TH"] = contracts
        at = i.trace.about(Topic.ENERGY_DEVIATION, MW=deviation)
        at.rate("balancing_energy", SECTION, f"EB is actual output, {why}", formula, rate, **values)
    return rate
