"""The billing steps, in order."""

from collections.abc import Callable, Iterable

from settlement.billing.draft import Draft
from settlement.billing.payments.black_start import pay_black_start
from settlement.billing.payments.demand_response import pay_demand_response
from settlement.billing.payments.voltage_support import pay_voltage_support
from settlement.billing.recovery.allocation import allocate, report_unallocated
from settlement.billing.recovery.ferc_fee import charge_ferc_fee
from settlement.billing.recovery.subzones import allocate_load
from settlement.clock import hours_of
from settlement.model.faults import PASSING, fault, require_can_be_kept
from settlement.model.results import Quality

# A payment must be on the draft before the step that recovers it, and load before anything is shared by it.
# The yearly services come last: no pool holds them, so their problems must cast no doubt on one.
BILLING_STEPS = (
    pay_demand_response,
    allocate_load,
    allocate,
    report_unallocated,
    charge_ferc_fee,
    pay_voltage_support,
    pay_black_start,
)


def run_steps(draft: Draft, steps: Iterable[Callable[[Draft], None]]) -> None:
    """A step that fails adds nothing, and the later ones may then lack what it would have added."""
    first_in_doubt = None
    for step in steps:
        lines, pools = len(draft.lines), len(draft.pools)
        traced = len(draft.trace.steps) if draft.trace else 0
        try:
            step(draft)
            require_can_be_kept(draft.lines[lines:])
        except PASSING:
            raise
        except Exception as error:
            del draft.lines[lines:], draft.pools[pools:]
            if draft.trace:
                del draft.trace.steps[traced:]
            draft.problems.append(fault("", "a part of the day's billing", error, hours_of(draft.day)))
            if first_in_doubt is None:
                first_in_doubt = lines
    if first_in_doubt is not None:
        for line in draft.lines[first_in_doubt:]:
            line.quality = Quality.INCOMPLETE
