"""Readings that cannot be true, and intervals with too few scans to be sure of."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from settlement.clock import HOUR
from settlement.events.resources import Basepoint, Bid, Meter, Resource
from settlement.facts.scan_table import AT, MW, WHO, ScanTable
from settlement.intervals.scan_sums import ScanSums
from settlement.intervals.terms import Terms
from settlement.model.results import Quality
from settlement.rules.tally import Tally
from settlement.rules.whole_hour import WholeHour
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
    if meter is None or not rules.has(Correction.IMPOSSIBLE_READINGS):
        return meter
    most = most_possible(resource, rules)
    if abs(meter.mwh) <= most:
        return meter
    reading = f"a meter reading of {decimal(meter.mwh)} MWh is beyond the limit of {decimal(most)} MWh"
    tally.problem("impossible_meter", f"{reading}, and is set aside; send the right one with a higher rev")
    return None


def doubt_dispatch(tally: Tally, terms: Terms, basepoints: Sequence[Basepoint]) -> None:
    """Nothing can stand in for an impossible order, so it is settled as it stands, and none of that is complete."""
    if not terms.rules.has(Correction.IMPOSSIBLE_DISPATCH):
        return
    most = most_possible(terms.resource, terms.rules)
    for basepoint in basepoints:
        if abs(basepoint.mw) > most:
            _doubt_order(tally, "base point", basepoint.mw, most, basepoint)
    if abs(terms.energy_mw) > most:
        _doubt_order(tally, "schedule", terms.energy_mw, most, None)


def _doubt_order(tally: Tally, what: str, mw: exact.MW, most: exact.MW, span: Basepoint | None) -> None:
    tally.marks.disputed = True
    message = f"a {what} of {decimal(mw)} MW is beyond the limit of {decimal(most)} MW"
    tally.problem("impossible_dispatch", message, span)


def doubt_sparse_scans(
    tally: Tally, basepoints: Sequence[Basepoint], sums: Mapping[int, ScanSums], rules: Parameters
) -> None:
    for basepoint in basepoints:
        if _is_sparse(basepoint.end - basepoint.start, sums[basepoint.start].scans, rules):
            tally.result.quality = max(tally.result.quality, Quality.ESTIMATED)
            tally.marks.sparse = True
            message = "too few of the six-second scans came, so the figures are estimated"
            tally.problem("sparse_scans", message, basepoint)


def _is_sparse(seconds: int, scans: int, rules: Parameters) -> bool:
    """An interval with no scan at all is not settled, which is another matter."""
    if not scans or scans * SCAN_S >= seconds or seconds < rules.sparse_interval_s:
        return False
    return rules.has(Correction.SPARSE_SCANS) and scans * SCAN_S < rules.sparse_scan_share * seconds


def warn_of_a_battery(tally: Tally, hour: WholeHour) -> None:
    """Of a generator."""
    terms = hour.terms
    if "pumped_storage" in terms.resource.traits or not terms.rules.has(Correction.BATTERY_WARNING):
        return
    if _goes_below_zero(terms.da_bid) or _goes_below_zero(terms.rt_bid):
        message = "its bid goes below 0 MW, so it is probably a battery; NYISO's rules for those are later than ours"
        tally.problem("later_rules", message)


def _goes_below_zero(bid: Bid | None) -> bool:
    if bid is None:
        return False
    return bid.min_gen_mw < 0 or any(top < 0 for top, _ in bid.steps[:1])  # the steps rise
