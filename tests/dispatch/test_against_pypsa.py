"""RTD's cost and prices, and RTC's cost, against the same seeded markets in PyPSA."""

import pytest

from tests.support.dispatching import PTIDS, instant, rtc, rtd
from tests.support.market import at
from tests.support.market_facts import POSTED_AS, Facts, rtc_steps, rtd_steps
from tests.support.seeded_markets import plain_market

pytestmark = pytest.mark.slow
ROUNDING = 0.006  # of a price to the cent, and a little for the solvers
TIE_BREAKS = 0.5  # dollars an hour: a run adds hundredths of a cent to reserves, and watts to loads
SOAK = pytest.mark.soak, pytest.mark.long


def islands(steps, **options):
    from tests.support.pypsa_market import Islands  # here, or every process that collects tests would import PyPSA

    return Islands(steps, **options)


def posted_prices(run):
    """Of every step, by the bus that has them in PyPSA."""

    def series(kind, field, **where):
        return [float(each[field]) for each in run.of(kind, **where) + run.of(f"advisory_{kind}", **where)]

    prices = {}
    for zone, ptid in PTIDS.items():
        prices[zone, "energy"] = series("lbmp", "price", ptid=ptid)
        prices |= {(zone, product): series("ancillary_price", field, zone=zone) for field, product in POSTED_AS.items()}
    lbmps, congestion = (series("lbmp", part, ptid=PTIDS["LONGIL"]) for part in ("price", "congestion"))
    return prices | {("state", "energy"): [lbmp + part for lbmp, part in zip(lbmps, congestion, strict=True)]}


@pytest.mark.parametrize(
    ("minute", "seeds"),
    [(45, range(5)), *(pytest.param(m, range(100 * m + 100, 100 * m + 140), marks=SOAK) for m in range(0, 60, 5))],
)
def test_rtd_has_pypsas_cost_and_prices(minute, seeds):
    """On a corner a market has many right prices, and two solvers need not pick the same. So each market is cleared
    again with traders who buy and sell anything at RTD's prices. They lower its cost unless all those prices together
    are shadow prices of PyPSA's model."""
    now = instant(at(14, minute))
    peer, runs = islands(rtd_steps(now)), {}
    for seed in seeds:
        events = plain_market(seed, now)
        runs[str(seed)] = run = rtd(events, when=at(14, minute))
        peer.add_market(str(seed), Facts(events))
        peer.add_market(f"{seed} traded", Facts(events))
        peer.add_traders(posted_prices(run), ROUNDING)
    peer.solve()
    costs = peer.costs()
    assert {seed: run.run.cost for seed, run in runs.items()} == pytest.approx(
        {s: costs[s] for s in runs}, abs=TIE_BREAKS
    )
    assert {s: costs[f"{s} traded"] for s in runs} == pytest.approx({s: costs[s] for s in runs}, abs=0.001)

    shadow_prices = peer.prices()
    pairs = [
        pair
        for seed, run in runs.items()
        for bus, prices in posted_prices(run).items()
        for pair in zip(prices, shadow_prices[seed, *bus], strict=True)
    ]
    same = [abs(ours - theirs) <= ROUNDING for ours, theirs in pairs if ours or theirs]
    assert sum(same) > 0.9 * len(same)


@pytest.mark.soak
@pytest.mark.long
@pytest.mark.parametrize(
    ("minute", "seeds"), [(30, (3, 5, 18)), *((n % 4 * 15, range(20 + 3 * n, 23 + 3 * n)) for n in range(16))]
)
def test_rtc_has_pypsas_cost(minute, seeds):
    """A few markets at a time, since one search for the commitments of many is far slower than one for each. In the
    first three, lead times and a minimum run bind."""
    now = instant(at(14, minute))
    peer, runs = islands(rtc_steps(now), commits=True), {}
    for seed in seeds:
        events = plain_market(seed, now)
        runs[str(seed)] = rtc(events, when=at(14, minute))
        peer.add_market(str(seed), Facts(events))
    peer.solve()
    costs = peer.costs()
    for seed, run in runs.items():
        slack = TIE_BREAKS * 2.5
        gap = run.run.search.gap if run.run.search else 0
        assert -slack <= run.run.cost - costs[seed] <= slack + gap * run.run.cost, seed
