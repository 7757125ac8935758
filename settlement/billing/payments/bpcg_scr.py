"""BPCG for special case resources (Att. C 9), in the tariff's order."""

from collections.abc import Sequence
from typing import NamedTuple

from settlement.billing.step_tally import StepTally
from settlement.clock import clock_time
from settlement.events.demand import DemandCall
from settlement.model.charges import Cause
from settlement.model.results import Quality
from settlement.model.topics import Topic
from tariff.exact import MW, Price


class CalledHour(NamedTuple):
    call: DemandCall
    hour: int
    mwh: MW  # the reduction, less what was scheduled day-ahead, whose nomination 9.2 sets to zero
    day_ahead_mw: MW
    lbmp: Price  # real-time, in its zone
    quality: Quality


def pay(tally: StepTally, resource: str, called: Sequence[CalledHour]) -> None:
    """`called` are the day's paid hours: for each call, those that were asked for, and at least four."""
    # 9.1 Eligibility: it was committed as a special case resource, and not for a test.
    hours = [each for each in called if each.call.program == "scr" and not each.call.test]
    if not hours:
        return
    account = tally.account(resource, "bpcg_scr", None, max(each.quality for each in hours))

    # 9.2 The formula: the minimum payment nomination less the LBMP revenue, over those hours, floored at zero.
    # The floor is taken once for the dispatch day, whatever the number of calls (MST 4.10.8).
    for each in hours:
        assert each.call.nomination is not None  # the event requires it
        amount = (each.call.nomination - each.lbmp) * each.mwh
        text = f"the nomination less revenue in the hour from {clock_time(each.hour)}"
        values = {"nomination": each.call.nomination, "lbmp": each.lbmp, "mwh": each.mwh}
        account.about(Topic.NOMINATION, day_ahead=each.day_ahead_mw)
        account.add("Att. C 9.2", text, "(nomination - lbmp) * mwh", amount, **values)
        account.arose(cause_of(each.call), amount)
    account.floor("Att. C 9.2")


def cause_of(call: DemandCall) -> Cause:
    return "local" if call.local else "reliability"
