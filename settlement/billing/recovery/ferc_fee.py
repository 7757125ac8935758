"""Each day's part of the FERC fee, at the month's rates (OATT 6.1.15)."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from datetime import date
from typing import Literal, NamedTuple

from settlement.billing.draft import Draft
from settlement.billing.step_tally import StepTally
from settlement.events.billing import FercFee, FercTotals, FercYear, NonPhysicalActivity
from settlement.events.resources import Resource
from settlement.model.phrases import dollars
from settlement.model.results import Quality
from settlement.model.topics import Topic
from tariff.billing.recovery import ESTIMATE_MONTHS, EVERY_KIND, TRUE_UP_MONTHS, fiscal_year_of, injection_units
from tariff.exact import ZERO, Dollars, Number

Activity = Literal["injection", "withdrawal", "virtual", "tcc"]
Measured = defaultdict[tuple[str, Activity], tuple[Number, Quality]]  # by party
_PHYSICAL = ("injection", "withdrawal")


class _Part(NamedTuple):
    """Of a month's fee."""

    amount: Dollars
    name: str = ""  # where it comes from a year's figure
    formula: str = "fee"
    values: Mapping[str, Number] = {}


class _Month(NamedTuple):
    parts: list[_Part]
    totals: FercFee | FercTotals | None
    quality: Quality
    lacks: str | None = None


def _month(draft: Draft) -> _Month | None:
    """A `ferc_fee` is the month's whole fee, and stands in place of the yearly figures."""
    first, standing = draft.day.replace(day=1), draft.standing
    years = [year for year in standing.of(FercYear) if year.bears_on(first)]
    parts = [part for year in years for part in _parts_of(year, first)]
    if given := standing.get(FercFee, first):
        if not given.true_up and any(year.trues_up(first) and year.invoiced != year.estimated for year in years):
            message = "the month's ferc_fee has no true_up, and replaces a ferc_year that has one in this month"
            draft.problem("", "billing_period", message)
        fee = given.estimated + given.true_up
        return _Month([_Part(fee, values={"fee": fee})], given, draft.quality_of(given))
    totals = standing.get(FercTotals, first)
    if totals is None:
        return _Month(parts, None, Quality.INCOMPLETE, f"ferc_totals for {first}") if years else None
    if all(year.fiscal_year != fiscal_year_of(first) for year in years):
        return _Month(parts, totals, Quality.INCOMPLETE, f"a ferc_year for fiscal year {fiscal_year_of(first)}")
    return _Month(parts, totals, draft.quality_of(totals, *years))


def _parts_of(year: FercYear, month: date) -> Iterator[_Part]:
    if year.fiscal_year == fiscal_year_of(month):
        name = f"a twelfth of the {dollars(year.estimated)} estimated for fiscal year {year.fiscal_year}"
        formula = f"estimated / {ESTIMATE_MONTHS}"
        yield _Part(year.estimated / ESTIMATE_MONTHS, name, formula, {"estimated": year.estimated})
    if year.invoiced is not None and year.invoiced != year.estimated and year.trues_up(month):
        true_up, values = year.invoiced - year.estimated, {"invoiced": year.invoiced, "estimated": year.estimated}
        name = f"a sixth of the true-up of {dollars(true_up)} for fiscal year {year.fiscal_year}"
        yield _Part(true_up / TRUE_UP_MONTHS, name, f"(invoiced - estimated) / {TRUE_UP_MONTHS}", values)


def charge_ferc_fee(draft: Draft) -> None:
    if (month := _month(draft)) is None:
        return
    tally, measured = StepTally(draft), _measured(draft)
    if month.lacks and any(mwh for mwh, _ in measured.values()):
        draft.problem("", "missing_total", f"the FERC fee needs {month.lacks}")
    for (party, activity), (mwh, quality) in measured.items():
        if activity in _PHYSICAL:
            charge, section = "ferc_fee_physical", "OATT 6.1.15.1"
        else:
            charge, section = "ferc_fee_non_physical", "OATT 6.1.15.2"
        if month.lacks and mwh and (trace := draft.trace_for(party, None)):
            trace.about(Topic.UNSETTLED, f"it needs {month.lacks}").aside(charge, section)
        if month.totals is None:
            continue
        total, share = getattr(month.totals, f"{activity}_mwh"), draft.rules.ferc_fee_shares[activity]
        if mwh > total:
            message = f"the month's {activity}_mwh in {month.totals.TYPE} is less than one party's day"
            draft.problem("", "missing_total", message)
            tally.doubt(party, charge, None)
        elif mwh:
            account = tally.account(party, charge, None, max(quality, month.quality))
            for part in month.parts:
                account.about(Topic.FERC_FEE, activity, part.name, fee=part.amount).add(
                    section,
                    f"the day's {activity} MWh, of the month's total" + (f", on {part.name}" if part.name else ""),
                    f"-mwh * share * {part.formula} / total",
                    -mwh * share * part.amount / total,
                    mwh=mwh,
                    share=share,
                    **part.values,
                    total=total,
                )
    tally.post()


def _is_withdrawal_eligible(resource: Resource) -> bool:
    """The term is a generator's. Limited energy storage pays only on what it injects (OATT 1.9)."""
    if "pumped_storage" in resource.traits:
        return True
    return resource.kind == "generator" and "withdrawal_eligible" in resource.traits


def _measured(draft: Draft) -> Measured:
    found: Measured = defaultdict(lambda: (ZERO, Quality.COMPLETE))

    def add(party: str, activity: Activity, mwh: Number, quality: Quality) -> None:
        before, worst = found[party, activity]
        found[party, activity] = before + mwh, max(worst, quality)

    eligible = {each.resource for each in draft.standing.resources(draft.day) if _is_withdrawal_eligible(each)}
    for results in draft.hours.values():
        for party, result in results.items():
            if result.who.kind != "tie" and result.mwh:
                quality = Quality.COMPLETE if result.marks.metered else result.quality
                add(party, "injection", injection_units(result.mwh, party in eligible), quality)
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
