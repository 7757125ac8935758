"""Who carries each cost (OATT 6.1.9 to 6.1.15; Schedule 1 of 2010; Att. T)."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

from tariff.exact import ONE, ZERO, Number

_LOAD = frozenset({"load"})
_NO_CTS = _LOAD | {"export", "wheel"}
_NO_STATION_POWER = _NO_CTS | {"cts_export"}
_ALL_LOAD = _LOAD | {"station_power"}
EVERY_KIND = _NO_STATION_POWER | {"station_power"}


@dataclass(frozen=True)
class Recovery:
    section: str
    kinds: frozenset[str]  # the withdrawals that share the pool
    station_power: bool = False  # station power pays the day's rate, which is credited back to the others
    rate_over: frozenset[str] | None = None  # the withdrawals that set that rate, where they are not `kinds`


HOURLY_POOLS = frozenset({"scr", "damap", "import_curtailment", "residual"})
LOCAL_POOLS = frozenset({"scr", "damap", "bpcg", "bpcg_scr"})

_RESIDUAL = Recovery("Schedule 1 (2010) 2.B.4.a", _NO_STATION_POWER, True)
# Paragraph a, by which the others pay for the facilities, is cut off in the sources. Only b and c are settled.
FACILITIES = Recovery("Schedule 1 (2010) 2.B.3", _LOAD, True, rate_over=EVERY_KIND)
_ATT_R = Recovery("Att. R, which is not in the sources", frozenset())
_PERIOD = _NO_CTS | {"station_power"}
# By edition, then by pool and whether it is local.
RECOVERY: dict[str, dict[tuple[str, bool], Recovery]] = {
    "restated": {
        ("scr", True): Recovery("OATT 6.1.9.1", _LOAD),
        ("scr", False): Recovery("OATT 6.1.9.2", _LOAD),
        ("damap", True): Recovery("OATT 6.1.10.1", _LOAD, True),
        ("damap", False): Recovery("OATT 6.1.10.2", _NO_CTS, True),
        ("import_curtailment", False): Recovery("OATT 6.1.11", _NO_CTS, True),
        ("bpcg", True): Recovery("OATT 6.1.12.2", _LOAD, True),
        ("bpcg_scr", True): Recovery("OATT 6.1.12.3", _LOAD),
        ("bpcg_scr", False): Recovery("OATT 6.1.12.4", _LOAD),
        ("bpcg", False): Recovery("OATT 6.1.12.5", _NO_CTS, True),
        ("residual", False): _RESIDUAL,
        ("demand_reduction", False): _ATT_R,
        ("dispute", False): Recovery("OATT 6.1.13", _PERIOD),
        ("penalty", False): Recovery("OATT 6.1.14", _PERIOD),
        ("financial_impact", False): Recovery("OATT 6.1.14", _PERIOD),
    },
    "2010": {
        ("scr", True): Recovery("Schedule 1 (2010) 4.B.1", _LOAD),
        ("scr", False): Recovery("Schedule 1 (2010) 4.B.2", _NO_STATION_POWER),
        ("damap", True): Recovery("Schedule 1 (2010) 5.A", _ALL_LOAD),
        ("damap", False): Recovery("Schedule 1 (2010) 5.B", EVERY_KIND),
        ("import_curtailment", False): Recovery("Schedule 1 (2010) 6", EVERY_KIND),
        ("bpcg", True): Recovery("Schedule 1 (2010) 7.C", _ALL_LOAD),
        ("bpcg_scr", True): Recovery("Schedule 1 (2010) 7.D", _LOAD),
        ("bpcg_scr", False): Recovery("Schedule 1 (2010) 7.E", _NO_STATION_POWER),
        ("bpcg", False): Recovery("Schedule 1 (2010) 7.F", EVERY_KIND),
        ("residual", False): _RESIDUAL,
        ("demand_reduction", False): _ATT_R,
        ("dispute", False): Recovery("OATT 6.1.13", EVERY_KIND),
        ("penalty", False): Recovery("OATT 6.1.14", EVERY_KIND),
        ("financial_impact", False): Recovery("OATT 6.1.14", EVERY_KIND),
    },
}


class ZonePurchases(NamedTuple):
    """A composite zone's day, in MWh (Att. T)."""

    actual: Number  # RTP(act)
    forecast: Number  # RTP(fcst)
    by_customer: Mapping[str, Number]


def positive_sum(hourly: Iterable[Number]) -> Number:
    return sum((mwh for mwh in hourly if mwh > 0), ZERO)


def forecast_load_factors(zones: Mapping[str, ZonePurchases]) -> Iterator[tuple[str, str, Number, Number, Number]]:
    """Zone, customer, K(fe), K(loc) and K(customer). With no forecast shortfall, K(fe) is at its cap of one."""
    statewide = sum((zone.actual for zone in zones.values()), ZERO)
    for name, zone in zones.items():
        customers = sum(zone.by_customer.values(), ZERO)
        k_fe = min(zone.actual / zone.forecast, ONE) if zone.forecast else ONE
        for customer, own in zone.by_customer.items():
            if own and zone.actual:
                yield name, customer, k_fe, zone.actual / statewide, own / customers


ESTIMATE_MONTHS, TRUE_UP_MONTHS = 12, 6  # over which the FERC fee is recovered (OATT 6.1.15)


def fiscal_year_of(day: date) -> int:
    """The federal one, which begins on October 1 and is named for the year in which it ends."""
    return day.year + 1 if day.month >= 10 else day.year


def months_between(earlier: date, later: date) -> int:
    """Calendar months, whatever the days."""
    return (later.year - earlier.year) * 12 + later.month - earlier.month


def injection_units(mwh: Number, withdrawal_eligible: bool) -> Number:
    """An hour's Injection Billing Units for the FERC fee. Only a withdrawal-eligible generator's withdrawals count."""
    return abs(mwh) if withdrawal_eligible else max(mwh, ZERO)
