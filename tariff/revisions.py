"""The revisions of our rules, and all that differs between them.

A final version is worked again under the revision that made it, so a correction to a rule never replaces the old
reading. It gets an entry here, and the rule asks `rules.has(...)`.
"""

from enum import Enum

FIRST, CURRENT = 1, 3


class Correction(Enum):
    """A difference in the rules: the revision that brought it, and what holds since."""

    AUTHORIZED_BY_OOM = 2, "out-of-merit types 25 and 50 are authorized periods (Manual, App. C)"
    METER_DIFFERENCE = 2, "where telemetry nets to little, the meter's difference is added evenly (Manual 4.1.2.2)"
    PROFIT_BELOW_SCHEDULE = 2, "a profit at or below the day-ahead schedule lowers real-time BPCG (Att. C 4.2)"
    UNFLOORED_MGI_DA = 2, "MGI(DA) is the lesser of the schedule and minimum generation, even below 0 MW (Att. C 4.2)"
    IMPOSSIBLE_READINGS = 2, "a scan or meter reading far beyond the upper operating limit is set aside"
    IMPOSSIBLE_DISPATCH = 2, "a schedule or base point far beyond the upper operating limit blocks the close"
    CONFLICTS_WHERE_READ = 2, "a conflict between standing facts blocks only the days that can read them"
    SPARSE_SCANS = 2, "an interval with too few of its scans is at best estimated"
    BATTERY_WARNING = 2, "a generator that bids below 0 MW is warned that it may be a battery"
    IN_SERVICE_WHEN_RUNNING = 2, "voltage support is in service only with a base point or output (Manual, App. I)"
    OUTAGE_EXCUSES_FAILURE = 2, "an outage or a derate excuses a failure of voltage support (Manual 5.1.5)"
    WEATHER_BEFORE_THE_CALL = 2, "a call past midnight keeps the baseline of the day it began (Manual, App. D)"
    IMPORT_UNITS_FROM_RTC = 2, "an import's billing units are those that RTC scheduled (OATT 1.9, 1.19)"
    DISPUTE_OVER_WHOLE_PERIOD = 3, "a dispute or penalty is shared over its whole billing period (OATT 6.1.13, 6.1.14)"
    NESTED_COMPOSITE_ZONES = 3, "a composite zone that is part of another counts toward that one (Att. T)"
    SUBZONE_LOAD_BY_INTERVAL = 3, "sub-zonal load is worked by RTD interval (Manual 3.2.2.1)"
    EXEMPTION_CAPS = 3, "registrations that pass the caps on exempt units are warned of (Manual 5.2.4)"
    SRE_ACROSS_MIDNIGHT = 3, "the start-up provisos of an SRE reach across midnight (Att. C 4.2)"
    OFFER_ENDS_EXEMPTION = 3, "an exempt unit that bids regulation or reserves has its output capped (Manual 4.1.2)"
    DEFINED_BID_RULES = 3, "a bid of over eleven steps, or storage's minimum generation, is warned of (OATT 1.13)"
    UNFLAGGED_MINIMUM = 3, "DAMAP beside a raised self-committed minimum is warned of (MST 25.2.2.1, 25.2.2.2)"
    NO_REFERENCE_BID = 3, "a large regulation adjustment with no reference bid is warned of (Manual, App. I)"
    CONSTRAINED_AT_OTHER_BUS = 3, "export_constrained is warned of at a bus where it cannot apply (Att. C 6.1)"
    SCHEDULE_IN_A_CALL = 3, "a call does not pay again for a demand side resource's schedule (MST 4.4.2.5, 4.4.2.6)"
    SERVICES_IN_A_CALL = 3, "real-time regulation or reserves in a called hour are warned of (MST 4.4.2.5, 4.4.2.6)"
    SIGNED_INITIATION = 3, "an hour of negative reduction lowers the curtailment initiation credit (Att. C 8.2)"
    BASELINE_CHANGED = 3, "a baseline method that changes within a capability period is warned of (Manual, App. D)"
    NON_GENERATOR_SERVICE = 3, "a non-generator's voltage support is prorated by its time in service (Manual 5.1.3)"
    CONDENSER_ENERGY = 3, "a condenser is repaid the energy that it consumes, and needs no energy bid (Manual 5.1.3)"
    PROBATION = 3, "a reinstatement waits for 30 days without a failure of voltage support (Manual 5.1.5)"

    # These are an invoice's. It takes the revision that was in force on its date.
    REVERSAL_AFTER_CORRECTION = 2, "an early payment is reversed only once its correction is invoiced (Manual 1.2.2)"
    LATE_REDUCTIONS_HELD = 2, "EDRP and SCR meter data that comes after 45 days is held (Manual 2)"
    UNMETERED_REDUCTIONS_HELD = 2, "an unmetered day-ahead reduction is held from the true-up on (Manual 4.2.2.1)"
    SUSPENDED_FOR_TRUE_UP = 3, "an update in the last four business days before a true-up waits (Manual 3.3)"
    CLOSE_OUT_AS_ADVISED = 3, "a close-out bills only what its advisory invoice showed (Manual 1.4)"
    LATE_FIRST_VERSION = 3, "a first version that is received past day 60 or 150 has that data held (Manual 1.3.2)"

    def __init__(self, revision: int, text: str) -> None:
        self.revision, self.text = revision, text

    def is_in(self, revision: int) -> bool:
        return self.revision <= revision


_OF_INVOICES = (
    Correction.REVERSAL_AFTER_CORRECTION,
    Correction.LATE_REDUCTIONS_HELD,
    Correction.UNMETERED_REDUCTIONS_HELD,
    Correction.SUSPENDED_FOR_TRUE_UP,
    Correction.CLOSE_OUT_AS_ADVISED,
    Correction.LATE_FIRST_VERSION,
)


def between(one: int, other: int) -> list[Correction]:
    """What differs for a statement."""
    return [each for each in Correction if each.is_in(one) != each.is_in(other) and each not in _OF_INVOICES]
