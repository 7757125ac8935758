"""What must hold of any run of RTC, RTD or RTD-CAM, checked on the events that it read and those that it posted."""

from collections import defaultdict
from itertools import pairwise
from math import inf
from typing import NamedTuple

from tests.support.dispatching import PTIDS
from tests.support.market_facts import MEETS, Facts, instant

ROUNDING = 0.0501  # of each posted figure, in MW
PICKUPS = "small_reserve", "large_reserve", "max_gen"
PROXY_ZONES = {24063: "WEST", 323557: "LONGIL", 323601: "NORTH", 323702: "N.Y.C."}


class Step(NamedTuple):
    """What a run posted for one step, binding or advisory."""

    span: tuple
    mw: dict
    held: dict  # by resource and product
    imports: dict
    lbmps: dict
    services: dict
    short: dict


def steps_of(posted, facts):
    found = defaultdict(lambda: defaultdict(list))
    for event in posted.events + posted.advisory:
        kind = event["type"].removeprefix("advisory_")
        if kind in ("basepoint", "import", "lbmp", "ancillary_price"):
            found[instant(event["start"]), instant(event["end"])][kind].append(event)
    for span, of in sorted(found.items()):
        mw, held = dict.fromkeys(facts.resources, 0), {name: dict.fromkeys(MEETS, 0) for name in facts.resources}
        for each in of["basepoint"]:
            services = each.get("reserves_mw", {}) | {"regulation": each.get("regulation_mw", 0)}
            mw[each["resource"]] = float(each["mw"])
            held[each["resource"]] |= {product: float(amount) for product, amount in services.items()}
        # RTD posts no binding import, which flows as scheduled.
        this_hour = [each for each in facts.of["import_schedule"] if 0 <= span[0] - instant(each["hour"]) < 3600]
        flows = {each["transaction"]: float(each["mw"]) for each in of["import"]}
        imports = {each["ptid"]: flows.get(each["transaction"], each["da_mw"]) for each in this_hour}
        short = {(each.what, each.where): each.mw for each in posted.run.shortages if tuple(each.span) == span}
        yield Step(span, mw, held, imports, {e["ptid"]: e for e in of["lbmp"]}, of["ancillary_price"], short)


def check_run(events, posted, spans, mode=None):
    facts = Facts(events)
    steps = list(steps_of(posted, facts))
    assert [step.span for step in steps] == spans
    for step in steps:
        balance_and_interfaces_hold(facts, step)
        requirements_are_met_or_reported(facts, step, mode)
        prices_are_in_order(step)
    for name in facts.resources:
        for last, step in pairwise([None, *steps]):
            bid = facts.bid(name, step.span[0])
            if bid:  # past the end of its bids a unit keeps the last, or is off
                limits_and_ramps_hold(facts, name, bid, last, step, mode)
                services_are_within_limits(facts, name, bid, step, mode)
    return steps


def _slack(facts, scale):
    return ROUNDING * (len(facts.resources) + 4) + 1e-9 * abs(scale)


def _net_import(facts, step, zones):
    made = sum(mw for name, mw in step.mw.items() if facts.resources[name]["zone"] in zones)
    return facts.load(zones, step.span) - made - sum(mw for at, mw in step.imports.items() if PROXY_ZONES[at] in zones)


def balance_and_interfaces_hold(facts, step):
    """What is reported is exactly what is lacking."""
    slack = _slack(facts, sum(map(abs, step.mw.values())))
    reported = step.short.get(("energy", None), 0) - step.short.get(("surplus", None), 0)
    assert abs(_net_import(facts, step, {*PTIDS, "NORTH"}) - reported) <= slack, "balance"
    for each in facts.during("interface", step.span):
        over = max(_net_import(facts, step, each["zones"]) - each["limit_mw"], 0)
        assert abs(over - step.short.get(("interface", each["interface"]), 0)) <= slack, each["interface"]


def requirements_are_met_or_reported(facts, step, mode):
    for need in facts.during("requirement", step.span):
        product, zones = need["product"], need.get("zones", PTIDS)
        if product == "regulation" and mode in PICKUPS:
            continue
        inside = [held for name, held in step.held.items() if facts.resources[name]["zone"] in zones]
        total = sum(mw for held in inside for kind, mw in held.items() if product in MEETS[kind])
        lacking = max(need["mw"] - total, 0)
        assert abs(lacking - step.short.get((product, need.get("region")), 0)) <= 3 * _slack(facts, need["mw"]), product


def prices_are_in_order(step):
    assert {each["zone"] for each in step.services} >= PTIDS.keys()
    for each in step.services:
        assert float(each["spin10"]) >= float(each["nonsync10"]) >= float(each["reserve30"]) >= 0, "price order"
        assert float(each["regulation"]) >= 0, "price order"
    energy = {round(float(each["price"]) + float(each["congestion"]), 2) for each in step.lbmps.values()}
    assert len(energy) == 1, "one energy component"
    assert all(float(each["congestion"]) <= 0 for each in step.lbmps.values()), "an import limit only raises a price"


def _ramp(resource, mode):
    is_emergency = mode == "max_gen" and resource["kind"] == "generator"
    return max(resource["ramp_mw_per_min"], resource.get("emergency_ramp_mw_per_min", 0) * is_emergency)


def _available(facts, name, step):
    own = (each["available_mw"] for each in facts.during("availability", step.span) if each["resource"] == name)
    return min(own, default=inf)


def _upper_limit(facts, name, step, mode):
    normal = max(facts.upper_limit(name, step.span[0]), 0)
    return max(normal, facts.resources[name].get("emergency_uol_mw", 0)) if mode else normal


def _minimum(facts, name, bid, step):
    return min(bid.get("min_gen_mw", 0), _upper_limit(facts, name, step, None), _available(facts, name, step))


def limits_and_ramps_hold(facts, name, bid, last, step, mode):
    before, available_before = (last.mw[name], _available(facts, name, last)) if last else (facts.scanned[name], inf)
    resource, mw = facts.resources[name], step.mw[name]
    reach = _ramp(resource, mode) * (step.span[1] - step.span[0]) / 60 + 2 * ROUNDING
    upper, available = _upper_limit(facts, name, step, mode), _available(facts, name, step)
    assert mw <= available + ROUNDING, f"{name} is above what is available"
    assert mw <= max(upper + ROUNDING, before - reach + 4 * ROUNDING), f"{name} is above its limit"
    if abs(mw) < ROUNDING:  # it may have stopped
        return
    if resource["kind"] == "generator" and resource.get("start_minutes", inf) <= 30:
        highest_start = upper  # a quick unit is at its scheduled level by the time that it is committed for
    else:
        highest_start = upper if "fixed_block" in resource.get("traits", ()) else max(bid.get("min_gen_mw", 0), 0)
    is_ordered = any(each["resource"] == name and each["running"] for each in facts.of["commitment"])
    if before < ROUNDING or (is_ordered and not last):  # it may be starting
        is_steered = mode == "max_gen" or bid["mode"] != "iso_flexible" or resource["kind"] != "generator"
        assert mw <= max(before + reach, reach, highest_start + ROUNDING) or is_steered, f"{name} starts too high"
        return
    assert mw - before <= reach, f"{name} rises too fast"
    if available < available_before:  # a derate that begins in a later step is known before the output is
        assert mw >= min(before - reach, available - ROUNDING) or last, f"{name} falls past its derate"
    else:
        assert before - mw <= reach, f"{name} falls too fast"
    if resource["kind"] == "generator" and bid["mode"].endswith("flexible"):
        is_on_its_way = abs(mw - before) >= reach - 4 * ROUNDING
        assert mw >= _minimum(facts, name, bid, step) - ROUNDING or is_on_its_way, f"{name} is below its minimum"


def services_are_within_limits(facts, name, bid, step, mode):
    resource, mw, held = facts.resources[name], step.mw[name], step.held[name]
    ramp, regulation, spinning = _ramp(resource, mode), held["regulation"], held["spin10"] + held["sync30"]
    if not any(held.values()):
        return
    assert bid["mode"].endswith("flexible"), f"{name} is fixed"
    upper = min(_upper_limit(facts, name, step, mode), _available(facts, name, step))
    assert mw + sum(held.values()) <= upper + ROUNDING, f"{name} has no room for its services"
    offered = 0 if mode in PICKUPS else max(bid.get("regulation_mw", inf), 0)
    assert regulation <= min(5 * ramp, offered) + ROUNDING, f"{name} regulates too much"
    assert held["spin10"] <= 10 * ramp + ROUNDING and spinning <= 30 * ramp + 2 * ROUNDING, f"{name} spins too much"
    if regulation and resource["kind"] == "generator":
        assert mw - regulation >= _minimum(facts, name, bid, step) - 2 * ROUNDING, f"{name} cannot regulate down"
    for product, minutes in (("nonsync10", 10), ("nonsync30", 30)):
        if held[product]:
            assert resource.get("start_minutes", inf) <= minutes, f"{name} starts too slowly"
            assert not (mw or regulation or spinning), f"{name} is not off"
