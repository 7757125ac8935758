"""Who carries each cost (OATT 6.1.9 to 6.1.14; Schedule 1 of 2010; Att. T)."""

from collections.abc import Mapping
from dataclasses import dataclass

from tariff.exact import ONE, ZERO, Number

_LOAD = frozenset({"load"})
_NO_CTS = _LOAD | {"export", "wheel"}
_NO_STATION_POWER = _NO_CTS | {"cts_export"}
_ALL_LOAD = _LOAD | {"station_power"}
_ALL = _NO_STATION_POWER | {"station_power"}


@dataclass(frozen=True)
class Recovery:
    section: str
    kinds: frozenset[str]  # the withdrawals that share the pool
    station_power: bool = False  # station power pays the day's rate, which is credited back to the others


HOURLY_POOLS = frozenset({"scr", "damap", "import_curtailment", "residual"})
LOCAL_POOLS = frozenset({"scr", "damap", "bpcg", "bpcg_scr"})

_RESIDUAL = Recovery("Schedule 1 (2010) 2.B.4.a", _NO_STATION_POWER, True)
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
    },
    "2010": {
        ("scr", True): Recovery("Schedule 1 (2010) 4.B.1", _LOAD),
        ("scr", False): Recovery("Schedule 1 (2010) 4.B.2", _NO_STATION_POWER),
        ("damap", True): Recovery("Schedule 1 (2010) 5.A", _ALL_LOAD),
        ("damap", False): Recovery("Schedule 1 (2010) 5.B", _ALL),
        ("import_curtailment", False): Recovery("Schedule 1 (2010) 6", _ALL),
        ("bpcg", True): Recovery("Schedule 1 (2010) 7.C", _ALL_LOAD),
        ("bpcg_scr", True): Recovery("Schedule 1 (2010) 7.D", _LOAD),
        ("bpcg_scr", False): Recovery("Schedule 1 (2010) 7.E", _NO_STATION_POWER),
        ("bpcg", False): Recovery("Schedule 1 (2010) 7.F", _ALL),
        ("residual", False): _RESIDUAL,
    },
}


def forecast_load_shares(
    purchased: Mapping[str, Number], forecast: Mapping[str, Number], by_customer: Mapping[str, Mapping[str, Number]]
) -> dict[str, Number]:
    """Each customer's sum of K(fe) x K(loc) x K(customer), from RTP(act), RTP(fcst) and its own RTP (Att. T)."""
    statewide = sum(purchased.values(), ZERO)
    shares: dict[str, Number] = {}
    for zone, actual in purchased.items():
        if not actual:
            continue
        forecast_error = min(actual / forecast[zone], ONE) if forecast.get(zone) else ONE
        customers = sum(by_customer[zone].values(), ZERO)
        for customer, own in by_customer[zone].items():
            shares[customer] = shares.get(customer, ZERO) + forecast_error * actual / statewide * own / customers
    return shares
