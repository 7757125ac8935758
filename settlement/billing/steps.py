"""The billing steps, in order."""

from settlement.billing.allocation import allocate, report_unallocated
from settlement.billing.black_start import pay_black_start
from settlement.billing.demand_response import pay_demand_response
from settlement.billing.ferc_fee import charge_ferc_fee
from settlement.billing.subzones import allocate_load
from settlement.billing.voltage_support import pay_voltage_support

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
