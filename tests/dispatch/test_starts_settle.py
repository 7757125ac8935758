"""A start that RTC orders and RTD posts is late only if the unit does not follow its base points (Att. C 4.2)."""

import pytest

from settlement.clock import stamp
from tests.support.dispatching import flat, instant, load, requirement, rtc, rtd, scan, turbine, unit
from tests.support.market import at
from tests.support.worked import Worked

AT_ITS_MINIMUM = [turbine(), load(140)]
SLOW = [turbine(minutes=30), load(140)]
AT_NOTHING = [turbine(bid={"min_gen_mw": 0, "steps": [[50, 80]]}), load(100), requirement("spin10", 20)]


@pytest.mark.parametrize(
    ("market", "follows", "paid"),
    [(AT_ITS_MINIMUM, True, 500), (AT_ITS_MINIMUM, False, 0), (SLOW, True, 500), (AT_NOTHING, True, 500)],
)
def test_a_posted_start(market, follows, paid):
    events = flat([unit("BASE", now=100), *market])
    (order,) = rtc(events).of("commitment", resource="GT")
    events.append(order)
    for now in range(instant(order["start"]), instant(order["start"]) + 1500, 300):
        posted = rtd(events, scan("BASE", 100, stamp(now)), when=stamp(now))
        mw = posted.mw["GT"] if follows else 0
        events += [*posted.events, *(scan("GT", mw, stamp(now + second)) for second in range(6, 300, 6))]
    worked = Worked(events, party="GT")
    assert [(stamp(step.hour), step.amount) for step in worked.steps if "NSUI_RT" in step.values] == [(at(14), paid)]
    assert worked.problems("unjudged_start") == []
