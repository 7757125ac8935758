"""Energy settlement (Manual 4.1 and App. B)."""

from typing import NamedTuple

from tariff import merit
from tariff.exact import MW, ZERO, Number
from tariff.parameters import Parameters
from tariff.revisions import Correction


class Metered(NamedTuple):
    """An hour's MWh."""

    meter: Number
    integrated: Number  # its telemetry
    absolute: Number  # the same, with every interval counted as positive


def metered_output(telemetry: MW, hour: Metered, rules: Parameters) -> MW:
    """Telemetry adjusted to the hour's revenue meter (Manual 4.1.2.2)."""
    if rules.has(Correction.METER_DIFFERENCE) and 2 * abs(hour.integrated) <= hour.absolute:
        return telemetry + hour.meter - hour.integrated  # so much of it cancels out that a ratio means nothing
    return telemetry * hour.meter / hour.integrated if hour.integrated else hour.meter


def overgeneration_band(normal_uol: MW, rtd: MW, rules: Parameters) -> MW:
    """Compensable overgeneration (Manual 4.1.2.3): none for a unit that is dispatched off."""
    return normal_uol * rules.overgeneration_tolerance if rtd else ZERO


def energy_basis(actual: MW, agc: MW, rtd: MW, band: MW, oom_type: int | None, regulating: bool) -> tuple[MW, str]:
    """EB, and its rule, for a generator that is not simply paid for its actual output."""
    if oom_type in merit.OPERATOR_INTERVENTION:
        return min(actual, rtd), "capped at the ramped base point by operator intervention"
    if regulating:
        return min(actual, agc), "capped at the AGC base point while regulating"
    return min(actual, rtd + band), "capped at the ramped base point plus compensable overgeneration"


def market_sale(energy: MW, bilateral: MW, pumping: MW, pumping_bilateral: MW) -> MW:
    """What is sold to the LBMP market, net of contracts and pumping: the bracket of App. B."""
    return energy - bilateral - pumping + pumping_bilateral
