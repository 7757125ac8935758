"""Warns when registrations claim more exempt megawatts than the tariff allows (Manual 4.1.2.1, 4.1.2.3, 5.2.4.2).

The tariff does not say which units lose their exemption past a cap, so each trait is still taken as granted.
"""

from collections.abc import Sequence

from settlement.billing.draft import Draft
from settlement.events.resources import Resource
from settlement.model.phrases import megawatts
from tariff.exact import MW, ZERO
from tariff.revisions import Correction

_INTERMITTENT = frozenset({"wind", "intermittent", "run_of_river"})


def report_exemption_caps(draft: Draft) -> None:
    if not draft.rules.has(Correction.EXEMPTION_CAPS):
        return
    generators = [each for each in draft.standing.resources(draft.day) if each.kind == "generator"]
    steam = [each for each in generators if "district_steam" in each.traits]
    _report(draft, steam, "district steam units", draft.rules.exempt_steam_cap_mw)
    newer = [each for each in generators if each.traits & _INTERMITTENT and "in_operation_1999" not in each.traits]
    name = "intermittent and run-of-river units without the trait in_operation_1999"
    _report(draft, newer, name, draft.rules.exempt_intermittent_cap_mw)


def _report(draft: Draft, units: Sequence[Resource], name: str, cap: MW) -> None:
    if (total := sum((each.uol_mw for each in units), ZERO)) > cap:
        passed = f"{name} are registered for {megawatts(total)}, past the cap of {megawatts(cap)} on exempt units"
        draft.problem("", "exemption_cap", f"{passed} (Manual 5.2.4.2); all are still settled as exempt")
