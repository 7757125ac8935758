"""How sure a pool is. A payment that lacks an input may have no line at all, so the lines alone cannot say."""

from settlement.billing.draft import Draft
from settlement.clock import HOUR, hour_of, hours_of
from settlement.model.results import Quality

_RESOURCES = ("generator", "storage", "demand", "unregistered")
ENERGY = "energy"  # no pool of its own, but a part of residual costs
# The kinds of party whose payments can fall in each pool.
_PAID_TO = {
    "damap": _RESOURCES,
    "import_curtailment": ("import", "unregistered"),
    "financial_impact": ("import", "unregistered"),
    "bpcg": (*_RESOURCES, "import", "demand_award"),
    "forecast_load": ("generator", "unregistered"),
    ENERGY: ("generator", "storage", "import", "virtual", "unregistered"),
    "scr": ("demand_call",),
    "bpcg_scr": ("demand_call",),
}


class Doubts:
    """The worst quality among the parties of each kind, by subzone and hour."""

    def __init__(self, draft: Draft) -> None:
        self._whole = hours_of(draft.day)
        self._worst: dict[tuple[str, str | None, int], Quality] = {}
        for hour, results in draft.hours.items():
            for result in results.values():
                if result.quality and result.covered:
                    self._note(result.who.kind, result.who.subzone, hour, result.quality)
        for problem in draft.problems:
            if problem.blocks_close and (who := draft.parties.get(problem.party)):
                for hour in range(hour_of(problem.start), problem.end, HOUR):
                    self._note(who.kind, who.subzone, hour, Quality.INCOMPLETE)
        for program, subzone, hour in draft.unsettled_demand:
            self._note(program, subzone, hour, Quality.INCOMPLETE)

    def _note(self, kind: str, subzone: str | None, hour: int, quality: Quality) -> None:
        for key in ((kind, subzone, hour), (kind, None, hour)):
            if quality > self._worst.get(key, Quality.COMPLETE):
                self._worst[key] = quality

    def of(self, pool: str, subzone: str | None, hour: int | None) -> Quality:
        hours = self._whole if hour is None else (hour,)
        # Nobody knows where an unregistered party is.
        keys = ((kind, None if kind == "unregistered" else subzone) for kind in _PAID_TO.get(pool, ()))
        found = (self._worst.get((*key, each), Quality.COMPLETE) for key in keys for each in hours)
        return max(found, default=Quality.COMPLETE)
