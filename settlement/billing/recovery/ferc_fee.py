"""Each day's part of the FERC fee, at the month's rates (OATT 6.1.15)."""

from collections import defaultdict
from typing import Literal

from settlement.billing.draft import Draft
from settlement.billing.step_tally import StepTally
from settlement.events.billing import FercFee, NonPhysicalActivity
from settlement.model.results import Quality
from settlement.model.topics import Topic
from tariff.billing.recovery import EVERY_KIND, injection_units
from tariff.exact import ZERO, Number

Activity = Literal["injection", "withdrawal", "virtual", "tcc"]
Measured = defaultdict[tuple[str, Activity], tuple[Number, Quality]]  # by party
_PHYSICAL = ("injection", "withdrawal")


def charge_ferc_fee(draft: Draft) -> None:
    if (month := draft.standing.get(FercFee, draft.day.replace(day=1))) is None:
        return
    tally, fee = StepTally(draft), month.estimated + month.true_up
    for (party, activity), (mwh, quality) in _measured(draft).items():
        if activity in _PHYSICAL:
            charge, section = "ferc_fee_physical", "OATT 6.1.15.1"
        else:
            charge, section = "ferc_fee_non_physical", "OATT 6.1.15.2"
        total, share = getattr(month, f"{activity}_mwh"), draft.rules.ferc_fee_shares[activity]
        if mwh > total:
            draft.problem("", "missing_total", f"the month's {activity}_mwh in ferc_fee is less than one party's day")
            tally.doubt(party, charge, None)
        elif mwh:
            account = tally.account(party, charge, None, max(quality, draft.quality_of(month)))
            account.about(Topic.FERC_FEE, activity).add(
                section,
                f"the day's {activity} MWh, of the month's total",
                "-mwh * share * fee / total",
                -mwh * share * fee / total,
                mwh=mwh,
                share=share,
                fee=fee,
                total=total,
            )
    tally.post()


def _measured(draft: Draft) -> Measured:
    found: Measured = defaultdict(lambda: (ZERO, Quality.COMPLETE))

    def add(party: str, activity: Activity, mwh: Number, quality: Quality) -> None:
        before, worst = found[party, activity]
        found[party, activity] = before + mwh, max(worst, quality)

    pumps = {each.resource for each in draft.standing.resources(draft.day) if "pumped_storage" in each.traits}
    for results in draft.hours.values():
        for party, result in results.items():
            if result.who.kind != "tie" and result.mwh:
                quality = Quality.COMPLETE if result.marks.metered else result.quality
                add(party, "injection", injection_units(result.mwh, party in pumps), quality)
            if result.virtual_mwh:
                add(party, "virtual", result.virtual_mwh, result.quality)
    for problem in draft.problems:
        if problem.blocks_close and not problem.kind.startswith("missing_") and (problem.party, "injection") in found:
            add(problem.party, "injection", ZERO, Quality.INCOMPLETE)
    withdrawals = draft.withdrawals
    partial = Quality.INCOMPLETE if withdrawals.empty_hours() else Quality.COMPLETE
    sides: tuple[tuple[Activity, frozenset[str]], ...] = ("withdrawal", EVERY_KIND), ("injection", frozenset({"wheel"}))
    for activity, kinds in sides:
        units = withdrawals.units(kinds, None, withdrawals.hours)
        for customer, mwh in units.own.items():
            add(customer, activity, mwh, max(units.quality, partial))
    for each in draft.facts(NonPhysicalActivity):
        add(each.customer, "tcc" if each.kind == "tcc" else "virtual", each.mwh, draft.quality_of(each))
    return found
