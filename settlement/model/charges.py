"""Every charge that a statement can hold."""

from functools import cache
from typing import Literal, NamedTuple


class Charge(NamedTuple):
    title: str
    period: Literal["hourly", "daily", "monthly"]
    section: str
    pool: str | None = None  # for uplift, the pool through which it is recovered


CHARGES: dict[str, Charge] = {
    "da_energy": Charge("Day-ahead energy", "hourly", "Manual App. B"),
    "balancing_energy": Charge("Balancing energy", "hourly", "Manual App. B"),
    "da_regulation": Charge("Day-ahead regulation", "hourly", "Manual App. I"),
    "balancing_regulation": Charge("Balancing regulation", "hourly", "Manual App. I"),
    "regulation_adjustment": Charge("Regulation revenue adjustment", "hourly", "Manual App. I"),
    "undergeneration": Charge("Persistent under-generation", "hourly", "Manual 5.2.4, App. I"),
    "da_reserves": Charge("Day-ahead operating reserves", "hourly", "Manual App. I"),
    "balancing_reserves": Charge("Balancing operating reserves", "hourly", "Manual App. I"),
    "quick_start_reserves": Charge("Quick start reserves", "hourly", "Manual App. I"),
    "lost_opportunity_cost": Charge("Voltage support lost opportunity cost", "hourly", "Manual App. I"),
    "voltage_support_energy": Charge("Energy consumed for voltage support", "hourly", "Manual 5.1.3"),
    "financial_impact": Charge("Financial impact charge", "hourly", "Manual 4.3.2"),
    "damap": Charge("Day-ahead margin assurance", "hourly", "MST 25", "damap"),
    "import_curtailment": Charge("Import curtailment guarantee", "hourly", "MST 25.6", "import_curtailment"),
    "bpcg_da": Charge("Day-ahead BPCG", "daily", "Att. C 2", "bpcg"),
    "bpcg_da_import": Charge("Day-ahead BPCG for imports", "daily", "Att. C 3", "bpcg"),
    "bpcg_rt": Charge("Real-time BPCG", "daily", "Att. C 4", "bpcg"),
    "bpcg_supplemental": Charge("Supplemental event BPCG", "daily", "Att. C 5", "bpcg"),
    "bpcg_rt_import": Charge("Real-time BPCG for imports", "daily", "Att. C 6", "bpcg"),
    "bpcg_aborted_start": Charge("BPCG for an aborted long start", "daily", "Att. C 7", "bpcg"),
    "bpcg_da_reserves": Charge("Day-ahead BPCG for demand side reserves", "daily", "Att. C 10", "bpcg"),
    "bpcg_rt_reserves": Charge("Real-time BPCG for demand side reserves", "daily", "Att. C 11", "bpcg"),
    "demand_energy": Charge("Demand reduction, to the LSE", "hourly", "Manual 4.2.1, App. B"),
    "demand_incentive": Charge("Demand reduction incentive", "hourly", "Manual 4.2.1, App. B"),
    "demand_imbalance": Charge("Demand reduction imbalance", "hourly", "Manual 4.2.2, App. B"),
    "demand_imbalance_lse": Charge("Demand reduction imbalance, to the LSE", "hourly", "Manual 4.2.2, App. B"),
    "edrp": Charge("Emergency demand response", "hourly", "Manual 4.5", "scr"),
    "scr": Charge("Special case resource energy", "hourly", "MST Sheet 140A, 4.4.2.5", "scr"),
    "bpcg_demand_reduction": Charge("Day-ahead BPCG for demand reduction", "daily", "Att. C 8", "bpcg"),
    "bpcg_scr": Charge("BPCG for a special case resource", "daily", "Att. C 9", "bpcg_scr"),
    "voltage_support": Charge("Voltage support", "daily", "Manual 5.1, App. I"),
    "voltage_support_withheld": Charge("Voltage support withheld", "daily", "Manual 5.1.5"),
    "black_start": Charge("Black start", "daily", "Manual 5.4, App. I"),
    "black_start_forfeited": Charge("Black start forfeited", "daily", "Manual 5.4"),
    "scr_charge": Charge("Share of SCR and CSP costs", "hourly", "OATT 6.1.9"),
    "damap_charge": Charge("Share of DAMAP", "hourly", "OATT 6.1.10"),
    "damap_station_power": Charge("DAMAP on station power", "daily", "OATT 6.1.10"),
    "damap_credit": Charge("DAMAP station power credit", "daily", "OATT 6.1.10"),
    "import_curtailment_charge": Charge("Share of import curtailment", "hourly", "OATT 6.1.11"),
    "import_curtailment_station_power": Charge("Import curtailment on station power", "daily", "OATT 6.1.11"),
    "import_curtailment_credit": Charge("Import curtailment station power credit", "daily", "OATT 6.1.11"),
    "bpcg_charge": Charge("Share of BPCG", "daily", "OATT 6.1.12"),
    "bpcg_station_power": Charge("BPCG on station power", "daily", "OATT 6.1.12"),
    "bpcg_credit": Charge("BPCG station power credit", "daily", "OATT 6.1.12"),
    "bpcg_scr_charge": Charge("Share of special case resource BPCG", "daily", "OATT 6.1.12.3, 6.1.12.4"),
    "forecast_load_charge": Charge("Share of forecast load BPCG", "daily", "Att. T"),
    "residual_charge": Charge("Share of residual costs", "hourly", "Schedule 1 (2010) 2.B.4.a"),
    "residual_station_power": Charge("Residual costs on station power", "daily", "Schedule 1 (2010) 2.B.4.a"),
    "residual_credit": Charge("Residual costs station power credit", "daily", "Schedule 1 (2010) 2.B.4.a"),
    "facilities_station_power": Charge("Facilities charge on station power", "daily", "Schedule 1 (2010) 2.B.3.b"),
    "facilities_credit": Charge("Facilities station power credit", "daily", "Schedule 1 (2010) 2.B.3.c"),
    "dispute_resolution": Charge("Dispute resolution payment or charge", "daily", "OATT 6.1.13"),
    "penalty_credit": Charge("Credit for financial penalties", "daily", "OATT 6.1.14"),
    "ferc_fee_physical": Charge("FERC fee on physical activity", "daily", "OATT 6.1.15.1"),
    "ferc_fee_non_physical": Charge("FERC fee on non-physical activity", "daily", "OATT 6.1.15.2"),
}

# How a sentence names a charge, where that is not simply its title.
_SPOKEN = {
    "damap": "DAMAP",
    "undergeneration": "under-generation charges",
    "financial_impact": "financial impact charges",
    "demand_energy": "demand reduction payments",
    "demand_imbalance_lse": "demand reduction imbalance",
    "black_start": "black start payments",
    "black_start_forfeited": "forfeited black start payments",
    "voltage_support": "voltage support payments",
    "voltage_support_withheld": "withheld voltage support payments",
    "voltage_support_energy": "repayment of energy for voltage support",
    "dispute_resolution": "share of dispute resolutions",
    "ferc_fee_physical": "FERC fees on physical activity",
    "ferc_fee_non_physical": "FERC fees on non-physical activity",
}


def spoken_name(charge: str) -> str:
    """As it stands in the middle of a sentence, such as "real-time BPCG"."""
    title = CHARGES[charge].title
    return _SPOKEN.get(charge) or (title if title[1].isupper() else title[0].lower() + title[1:])


UPLIFT = frozenset(name for name, charge in CHARGES.items() if charge.pool)

# Why uplift arose. The first two also decide who pays for it.
Cause = Literal["local", "forecast_load", "reliability", "pickup", "curtailment", "dispatch"]
CAUSES = {
    "local": "Local reliability",
    "forecast_load": "Forecast load",
    "reliability": "Statewide reliability",
    "pickup": "Reserve or maximum generation pickup",
    "curtailment": "Import curtailment",
    "dispatch": "Economic commitment and dispatch",
}


@cache
def part_names(charge: str) -> tuple[str, str]:
    """Under which the losses and the congestion in an energy charge are added up."""
    return f"{charge}.losses", f"{charge}.congestion"
