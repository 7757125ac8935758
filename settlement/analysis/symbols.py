"""Words for explanations: what the tariff's symbols stand for, and why a charge can have no terms at all."""

from settlement.analysis.dependencies import is_shared

SYMBOLS = {
    "DASen": "day-ahead energy schedule, MW",
    "RTSen": "real-time energy schedule: the mean AGC base point, MW",
    "AEI": "actual energy injection, capped at the base point plus its band, MW",
    "EOP": "economic operating point, MW",
    "LL": "lower limit of the energy bought back, from RTSen, AEI and EOP, MW",
    "UL": "upper limit of the energy sold, from RTSen, AEI and EOP, MW",
    "RTPen": "real-time LBMP, $/MWh",
    "DABen": "area under the day-ahead bid from LL to DASen, $/h",
    "RTBen": "area under the real-time bid from DASen to UL, $/h",
    "DASres": "day-ahead reserve schedule, MW",
    "RTSres": "real-time reserve schedule, MW",
    "RTPres": "real-time reserve price, $/MWh",
    "DABres": "day-ahead reserve bid, $/MWh",
    "RPI": "reserve performance index",
    "DASreg": "day-ahead regulation schedule, MW",
    "RTSreg": "real-time regulation schedule, MW",
    "RTPreg": "real-time regulation price, $/MWh",
    "DABreg": "day-ahead regulation bid, $/MWh",
    "RTBreg": "real-time regulation bid, $/MWh",
    "RTMreg": "regulation movement, MW",
    "RTPregm": "movement price, $/MW",
    "RTBregm": "real-time movement bid, $/MW",
    "EH": "day-ahead energy schedule, MWh",
    "TH": "day-ahead bilateral schedule, MWh",
    "PH": "day-ahead pumping schedule, MWh",
    "PBH": "day-ahead pumping bilaterals, MWh",
    "K": "regulation performance factor",
    "PLU": "penalty limit for under-generation, MW",
    "SUC": "start-up bid, $",
    "NSUH": "starts scheduled day-ahead",
    "NSUI_RT": "starts in real time",
    "NSUI_DA": "starts scheduled day-ahead",
    "C": "incremental bid cost, $/h; for quick start, the capacity offered, MW",
    "MGC": "minimum generation bid, $/MWh",
    "MGI_RT": "minimum generation produced, MW",
    "MGI_DA": "minimum generation scheduled day-ahead, MW",
    "EI_RT": "energy guaranteed in real time, MW",
    "EI_DA": "energy scheduled day-ahead, MW",
    "NASR": "net ancillary services revenue, $/h",
    "NASR_TOT": "net ancillary services revenue in both markets, $/h",
    "NASR_DA": "net ancillary services revenue day-ahead, $/h",
    "RRAP": "regulation revenue adjustment, $/h",
    "DecBid": "decremental bid, $/MWh",
    "RTDen": "the import's RTD schedule, MW",
    "s": "the interval's length, seconds",
}

_NOTHING = {
    "da_energy": "it sold no energy day-ahead",
    "balancing_energy": "it has no real-time energy that differs from its day-ahead schedule",
    "da_regulation": "it has no day-ahead regulation schedule that was priced above zero",
    "da_reserves": "it has no day-ahead reserve schedule that was priced above zero",
    "balancing_regulation": "it has no priced difference between real-time and day-ahead regulation",
    "balancing_reserves": "it has no priced difference between real-time and day-ahead reserves",
    "regulation_adjustment": "it did not follow AGC away from its RTD base point at a cost or a profit",
    "undergeneration": "it has no priced output below the penalty limit while not regulating",
    "lost_opportunity_cost": "it lost no margin by being held down for voltage support",
    "damap": "no interval took it off a day-ahead schedule at a loss",
    "bpcg_rt": "no interval or start-up beyond its day-ahead schedule left a bid cost uncovered",
    "bpcg_supplemental": "no large reserve or maximum generation pickup left a bid cost uncovered",
    "import_curtailment": "no curtailment by the ISO cost it anything",
    "financial_impact": "no failed checkout raised the price",
}


def why_nothing(charge: str) -> str:
    if is_shared(charge):
        return "no pool was shared by withdrawals of its kind and place"
    return _NOTHING.get(charge, "none of its facts gives this charge an amount")
