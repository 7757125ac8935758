"""Which of a party's problems can move a charge. One that is not known to be harmless is taken to matter."""

from collections.abc import Collection, Iterable

from settlement.analysis.dependencies import OWN_CHARGES
from settlement.analysis.explaining.working import Working
from settlement.model.results import Problem
from settlement.model.topics import Topic

_OF_DISPATCH = frozenset({"gap", "unfinished", "overlap", "no_scans", "impossible_meter"})
_OF_PRICES_AND_BIDS = frozenset({"missing_price", "missing_bid"})
_ON_OTHER_LINES = frozenset({"voltage_support_withheld"})  # so it reads more than its own inputs


def blockers(problems: Iterable[Problem], charge: str, inputs: Collection[str], working: Working) -> list[Problem]:
    """Those that can move it. `inputs` names the events that it reads."""
    harmless: set[str] = set()
    if charge not in _ON_OTHER_LINES:
        if not _reads_dispatch(charge, inputs, working):
            harmless |= _OF_DISPATCH
        # A rule of the party's own hours says in its working which price or bid it lacked.
        if not (working.unsettled if charge in OWN_CHARGES else any(name.startswith("lbmp") for name in inputs)):
            harmless |= _OF_PRICES_AND_BIDS
    return [problem for problem in problems if problem.blocks_close and problem.kind not in harmless]


def _reads_dispatch(charge: str, inputs: Collection[str], working: Working) -> bool:
    if charge == "bpcg_da":  # only to prorate a start
        return any(step.topic is Topic.DAY_AHEAD_START for step in working.steps)
    return "basepoint" in inputs or "import_interval" in inputs
