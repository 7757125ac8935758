"""An hour's telemetry in MWh, to set beside its revenue meter (Manual 4.1.2.2)."""

from collections.abc import Mapping, Sequence

from settlement.clock import HOUR
from settlement.events.resources import Basepoint, Meter
from settlement.intervals.scan_sums import ScanSums
from tariff.energy import Metered
from tariff.exact import ZERO, Number


def integrated_mwh(basepoints: Sequence[Basepoint], sums: Mapping[int, ScanSums]) -> Number:
    by_scans: dict[int, int] = {}  # so that few fractions are made
    for basepoint in basepoints:
        own = sums[basepoint.start]
        by_scans[own.scans] = by_scans.get(own.scans, 0) + own.output_kw * (basepoint.end - basepoint.start)
    return sum((Number(total, scans * 1000 * HOUR) for scans, total in by_scans.items() if scans), ZERO)


def metered_hour(
    meter: Meter, integrated: Number, basepoints: Sequence[Basepoint], sums: Mapping[int, ScanSums]
) -> Metered:
    withdrawing = [basepoint for basepoint in basepoints if sums[basepoint.start].output_kw < 0]
    absolute = integrated - 2 * integrated_mwh(withdrawing, sums)
    # A meter reads one hour, but intervals that straddle its ends add up to more or less.
    to_one_hour = Number(HOUR, sum(basepoint.end - basepoint.start for basepoint in basepoints))
    return Metered(meter.mwh, integrated * to_one_hour, absolute * to_one_hour)
