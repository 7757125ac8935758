"""A day on which uplift is forfeited for each of the seven reasons. All bid as in market.py.

Five are held from 150 MW to 100 at 14:00 with the LBMP at $60, which would earn 50 x (60 - 30) = 1,500 of DAMAP.
The laggard is sent to 120 MW but gives nothing, and so would have earned 30 x (60 - 30) = 900.
SELF_DA is scheduled for 100 MW at $10: it bid 50 x 40 + 50 x 20 = 3,000, so its BPCG would be 2,000.
SELF_RT runs unscheduled at 50 MW at $10, for a BPCG of 50 x (40 - 10) = 1,500, and commits itself in the next hour.
"""

from tests.support.market import bid, held_down, prices, resource, run, schedule

FORFEITS = {  # the charge, the reason and the amount
    "OUR_BIDDER": ("damap", "energy_bid_raised", "1500.00"),
    "RIVAL_BIDDER": ("damap", "energy_bid_raised", "1500.00"),
    "RIVAL_STARTER": ("damap", "startup_bid_raised", "1500.00"),
    "RIVAL_REGULATOR": ("damap", "regulation_offer_cut", "1500.00"),
    "RIVAL_MINIMUM": ("damap", "minimum_raised", "1500.00"),
    "RIVAL_LAGGARD": ("damap", "lagging", "900.00"),
    "OUR_SELF_DA": ("bpcg_da", "self_committed_day_ahead", "2000.00"),
    "RIVAL_SELF_RT": ("bpcg_rt", "self_committed_real_time", "1500.00"),
}


def registered(name, **fields):
    return resource(name, supplier=f"{name.partition('_')[0]}_CO", **fields)


def held(name, day, **fields):
    """Without its registration."""
    return held_down(name=name, day=day, **fields)[1:]


def raised_bid(name, day):
    return [*held(name, day), bid(market="rt", name=name, day=day, steps=[[100, 20], [150, 34], [200, 50]])]


def forfeiting_day(day):
    events = [registered(name, traits=["rtc_available"] if name == "RIVAL_STARTER" else []) for name in FORFEITS]
    events += raised_bid("OUR_BIDDER", day) + raised_bid("RIVAL_BIDDER", day)
    events += [*held("RIVAL_STARTER", day), bid(market="rt", name="RIVAL_STARTER", day=day, startup_cost=4000)]
    events += held("RIVAL_MINIMUM", day, raised_min={"mw": 151, "reason": "reconcile"})
    events += held("RIVAL_LAGGARD", day, mw=120, output=0)

    name = "RIVAL_REGULATOR"
    events += [bid(name=name, day=day), bid(market="rt", name=name, day=day, regulation_mw=5)]
    events += [schedule(14, name, day, energy_mw=150, regulation_mw=10), *run(name=name, day=day, regulation_mw=10)]

    events += [*prices(3, da=10, rt=10, day=day), *prices(4, da=10, rt=40, day=day)]
    name = "OUR_SELF_DA"
    events += [bid(3, name=name, day=day, mode="self_fixed"), schedule(3, name, day, energy_mw=100)]
    events += run(3, name=name, day=day)
    name = "RIVAL_SELF_RT"
    events += [bid(3, name=name, day=day), bid(4, "rt", name, day, mode="self_fixed")]
    return events + run(3, 50, name=name, day=day) + run(4, 50, name=name, day=day)
