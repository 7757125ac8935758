"""Readings that cannot be true, and intervals with too few scans to be sure of."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR
from settlement.events.resources import Basepoint, Bid, Meter, Resource
from settlement.facts.scan_table import AT, MW, WHO, ScanTable
from settlement.intervals.terms import Terms
from settlement.rules.tally import Tally
from tariff import exact
from tariff.exact import Number, decimal
from tariff.parameters import Parameters
from tariff.performance import SCAN_S
from tariff.revisions import Correction

_NO_LIMIT = 2**31 - 1


class ImpossibleScans(NamedTuple):
    """One resource's, in one hour."""

    start: int
    end: int
    message: str


def most_possible(resource: Resource, rules: Parameters) -> exact.MW:
    """Of either sign. It is also the most MWh in an hour."""
    return rules.impossible_uol_multiple * resource.uol_mw + rules.impossible_margin_mw


def possible_scans(
    table: ScanTable, hour: int, resources: Mapping[str, Resource | None], rules: Parameters
) -> tuple[ScanTable, dict[str, ImpossibleScans]]:
    """The table without the scans that hold an impossible output or base point, and what to say of those."""
    if not len(table) or not rules.has(Correction.IMPOSSIBLE_READINGS):
        return table, {}
    most = {name: most_possible(resource, rules) for name, resource in resources.items() if resource}
    most_kw = [min(int(most[name] * 1000 // 1), _NO_LIMIT) if name in most else _NO_LIMIT for name in table.names]
    impossible = np.abs(table.rows[MW:]).max(axis=0) > np.array(most_kw, np.int32)[table.rows[WHO]]
    if not impossible.any():
        return table, {}
    lost = table.where(impossible & (table.rows[AT] >= 0) & (table.rows[AT] < HOUR))  # a neighbour reports its own
    found = {}
    for who in np.unique(lost.rows[WHO]).tolist():
        name, own = table.names[who], lost.where(lost.rows[WHO] == who)
        worst = Number(int(own.rows[MW:].flat[np.abs(own.rows[MW:]).argmax()]), 1000)
        message = f"a scan of {decimal(worst)} MW is beyond the limit of {decimal(most[name])} MW, and counts as lost"
        if len(own) > 1:
            message += f", with {len(own) - 1} more"
        found[name] = ImpossibleScans(hour + int(own.rows[AT, 0]), hour + int(own.rows[AT, -1]) + SCAN_S, message)
    return table.where(~impossible), found


def possible_meter(tally: Tally, meter: Meter | None, resource: Resource, rules: Parameters) -> Meter | None:
    if (
        meter
        and rules.has(Correction.IMPOSSIBLE_READINGS)
        and abs(meter.mwh) > (most := most_possible(resource, rules))
    ):
        reading = f"a meter reading of {decimal(meter.mwh)} MWh is beyond the limit of {decimal(most)} MWh"
        tally.problem("impossible_meter", f"{reading}, and is set aside; send the right one with a higher rev")
        return None
    return meter


def doubt_dispatch(tally: Tally, terms: Terms, basepoints: Sequence[Basepoint]) -> None:
    """Nothing can stand in for an impossible order, so it is settled as it stands, and none of that is complete."""
    if not terms.rules.has(Correction.IMPOSSIBLE_DISPATCH):
        return
    most = most_possible(terms.resource, terms.rules)
    orders: list[tuple[str, exact.MW, Basepoint | None]] = [
        ("base point", b.mw, b) for b in basepoints if abs(b.mw) > most
    ]
    if abs(terms.energy_mw) > most:
        orders.append(("schedule", terms.energy_mw, None))
    for what, mw, span in orders:
        tally.disputed = True
        tally.problem(
            "impossible_dispatch", f"a {what} of {decimal(mw)} MW is beyond the limit of {decimal(most)} MW", span
        )


def is_sparse(basepoint: Basepoint, scans: int, rules: Parameters) -> bool:
    """An interval with no scan at all is not settled, which is another matter."""
    seconds = basepoint.end - basepoint.start
    if not scans or scans * SCAN_S >= seconds or seconds < rules.sparse_interval_s:
        return False
    return rules.has(Correction.SPARSE_SCANS) and scans * SCAN_S < rules.sparse_scan_share * seconds


def looks_like_a_battery(resource: Resource, *bids: Bid | None) -> bool:
    if resource.kind != "generator" or "pumped_storage" in resource.traits:
        return False
    return any(bid and (bid.min_gen_mw < 0 or (bid.steps and bid.steps[0][0] < 0)) for bid in bids)
