"""One RTD interval of one resource: its performance (Manual, App. G), actual output and EOP."""

from collections.abc import Sequence

from settlement.events.prices import Lbmp, Pickup
from settlement.events.resources import Basepoint
from settlement.facts.market_hour import Missing, ServicePrices, missing_lbmp
from settlement.intervals.scan_sums import ScanSums
from settlement.intervals.terms import Terms
from settlement.model.charges import Cause
from settlement.model.results import NO_TAILS, Carry, Tails
from settlement.model.trace import Trace
from tariff import energy, merit, performance
from tariff.bids import economic_operating_point
from tariff.energy import Metered
from tariff.exact import MW, ONE, ZERO, Dollars, Number, Price
from tariff.parameters import Parameters
from tariff.revisions import Correction

_AUTHORIZED = frozenset({"startup", "shutdown", "testing"})


def is_authorized(basepoint: Basepoint, rules: Parameters) -> bool:
    """Whether it is in a start-up, shutdown or testing period."""
    if basepoint.oom_type in merit.AUTHORIZED and rules.has(Correction.AUTHORIZED_BY_OOM):
        return True
    return not basepoint.flags.isdisjoint(_AUTHORIZED)


def pickup_tails(before: Tails, pickups: Sequence[Pickup], basepoint: Basepoint, zone: str, tail: int) -> Tails:
    """A pickup covers the intervals that overlap it, and `tail` more."""
    if not pickups and before == NO_TAILS:
        return NO_TAILS
    any_pickup, pickup_in_zone, supplemental, max_gen_in_zone = (max(count - 1, 0) for count in before)
    for pickup in pickups:
        if pickup.start < basepoint.end and pickup.end > basepoint.start:
            any_pickup = tail + 1
            if pickup.kind != "small_reserve":
                supplemental = tail + 1
            if not pickup.zones or zone in pickup.zones:
                pickup_in_zone = tail + 1
                if pickup.kind == "max_gen":
                    max_gen_in_zone = tail + 1
    return Tails(any_pickup, pickup_in_zone, supplemental, max_gen_in_zone)


class Interval:
    """What every real-time rule reads. A rule gives dollars an hour, or raises Missing."""

    __slots__ = (
        "_eop",
        "actual",
        "aei",
        "agc",
        "authorized",
        "band",
        "basepoint",
        "energy_price",
        "index",
        "missing",
        "nce",
        "output",
        "pce",
        "plu",
        "rates",
        "regulating",
        "rtd",
        "scans",
        "seconds",
        "services",
        "tails",
        "terms",
        "trace",
        "uncapped",
        "uol",
    )

    def __init__(
        self,
        terms: Terms,
        basepoint: Basepoint,
        sums: ScanSums,
        before: Carry | None,
        tails: Tails,
        metered: Metered | None,
        energy_price: Lbmp | None,
        services: ServicePrices,
        trace: Trace | None,
    ) -> None:
        resource, rules = terms.resource, terms.rules
        self.terms, self.basepoint, self.tails, self.trace = terms, basepoint, tails, trace
        self.energy_price, self.services = energy_price, services
        self.rates: dict[str, Dollars] = {}
        self.missing: dict[str, Missing] = {}
        self.seconds = seconds = basepoint.end - basepoint.start
        self.uol = resource.uol_mw if basepoint.uol_mw is None else basepoint.uol_mw
        self.regulating = bool(basepoint.regulation_mw)

        self.scans = scans = sums.scans
        self.output: MW = Number(sums.output_kw, 1000 * scans)
        self.rtd: MW = Number(sums.rtd_kw, 1000 * scans)
        self.agc: MW = Number(sums.agc_kw, 1000 * scans) if self.regulating else self.rtd
        tolerance = self.uol * rules.control_error_tolerance
        previous = before.plu if before and before.end == basepoint.start else ZERO
        self.plu = performance.penalty_limit(previous, self.agc, tolerance, seconds, rules.plu_time_constant_s)
        self.index: Number | None = None
        if self.regulating:
            self.nce, self.pce = Number(sums.nce_kw, 1000 * sums.blocks), Number(sums.pce_kw, 1000 * sums.blocks)
            regulating_s = seconds if basepoint.regulating_s is None else basepoint.regulating_s
            index = performance.regulation_index(
                self.nce + self.pce, resource.ramp_mw_per_min, seconds, regulating_s, rules
            )
            self.index = ONE if tails.any_pickup else index
        else:
            self.nce = performance.negative_control_error(self.output, self.plu)
            self.pce = Number(sums.excess_kw, 1000) - sums.scans_over * tolerance if sums.scans_over else ZERO

        self.actual = actual = energy.metered_output(self.output, metered, rules) if metered else self.output
        self.band = energy.overgeneration_band(resource.uol_mw, self.rtd, rules)
        self.authorized = is_authorized(basepoint, rules)
        self.uncapped = self.authorized or (bool(resource.traits) and self._uncapped_by_trait())
        self.aei = actual if self.uncapped or actual <= self.agc else min(actual, self.agc + self.band)
        self._eop: MW | None = None

    def _uncapped_by_trait(self) -> bool:
        """Manual 4.1.2.3."""
        traits = self.terms.resource.traits
        if "grouped" in traits and "group_startup" in self.basepoint.flags:
            return True
        if "wind" in traits:
            return not self.provides_services
        return "run_of_river" in traits and not self.available_for_services

    @property
    def provides_services(self) -> bool:
        return self.regulating or any(self.basepoint.reserves_mw.values())

    @property
    def available_for_services(self) -> bool:
        """By its schedule or its bid. An exempt unit's output is then capped (Manual 4.1.2.1, 4.1.2.3)."""
        if self.provides_services:
            return True
        return self.terms.rules.has(Correction.OFFER_ENDS_EXEMPTION) and self.terms.offers_services

    @property
    def lbmp(self) -> Price:
        if self.energy_price is None:
            raise missing_lbmp("rt", self.terms.resource.ptid)
        return self.energy_price.price

    @property
    def eop(self) -> MW:
        """On the hour's own bid."""
        if self._eop is None:
            self._eop = economic_operating_point(self.terms.bid("rt"), self.lbmp, self.basepoint.mw)
        return self._eop

    @property
    def cause(self) -> Cause:
        oom, flags = self.basepoint.oom_type, self.basepoint.flags
        if oom in merit.LOCAL_RELIABILITY or "local" in flags:
            return "local"
        if oom in merit.RELIABILITY or "sre" in flags:
            return "reliability"
        return "pickup" if self.tails.any_pickup else "dispatch"

    def rate_of(self, charge: str) -> Dollars:
        """What an earlier rule gave."""
        if charge in self.missing:
            raise self.missing[charge]
        return self.rates.get(charge, ZERO)
