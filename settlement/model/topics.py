"""What a step of the working is about, so that an explanation can answer in words without reading the step's text."""

from dataclasses import dataclass, field
from enum import Enum, auto

from settlement.model.bars import Bar
from tariff.exact import Number


class Topic(Enum):
    """One branch of one rule. settlement/analysis/explaining has the words for each."""

    # Of any charge
    UNSETTLED = auto()
    FLOOR = auto()
    ROUNDING = auto()

    # Energy and ancillary services
    DAY_AHEAD_ENERGY = auto()
    VIRTUAL_BUY_BACK = auto()
    ENERGY_DEVIATION = auto()
    IMPORT_DEVIATION = auto()
    NO_DEVIATION = auto()
    DAY_AHEAD_SERVICE = auto()
    REGULATION_DEVIATION = auto()
    RESERVE_DEVIATION = auto()
    MOVED_BY_AGC = auto()
    BELOW_PLU = auto()
    EXEMPT_BELOW_PLU = auto()
    NOT_BELOW_PLU = auto()
    HELD_FOR_VOLTAGE = auto()
    CONDENSED = auto()
    CONDENSED_DISQUALIFIED = auto()
    QUICK_START = auto()
    QUICK_START_RAN = auto()
    FAILED_CHECKOUT = auto()
    NOT_A_MARKET_SALE = auto()

    # DAMAP
    ON_SCHEDULE = auto()
    HELD_BELOW_SCHEDULE = auto()
    RAN_ABOVE_SCHEDULE = auto()
    RESERVE_MARGIN = auto()
    REGULATION_MARGIN = auto()
    MOVEMENT = auto()
    INELIGIBLE = auto()
    DERATED = auto()
    LAGGING = auto()
    LOST_BY_LAGGING = auto()
    BARRED = auto()

    # Import curtailment
    CURTAILED = auto()
    CURTAILED_AT_CTS_BUS = auto()
    PROFILE_BELOW_SCHEDULE = auto()
    BID_ABOVE_DEFAULT = auto()

    # BPCG
    DAY_AHEAD_COST = auto()
    DAY_AHEAD_START = auto()
    REAL_TIME_COST = auto()
    REAL_TIME_START = auto()
    WITHIN_SCHEDULE = auto()
    AUTHORIZED_PERIOD = auto()
    IN_PICKUP = auto()
    ABORTED_START = auto()
    DAY_AHEAD_IMPORT_COST = auto()
    REAL_TIME_IMPORT_COST = auto()
    EXPORT_CONSTRAINED = auto()
    DAY_AHEAD_RESERVE_COST = auto()
    REAL_TIME_RESERVE_COST = auto()
    SELF_COMMITTED = auto()
    NOT_COMMITTED = auto()

    # Demand response
    REDUCTION_SCHEDULED = auto()
    REDUCTION_DELIVERED = auto()
    REDUCTION_UNMETERED = auto()
    REDUCTION_SHORT = auto()
    PAID_BY_LSE = auto()
    SERVED_REDUCTION_SHORT = auto()
    REDUCTION_CALLED = auto()
    REDUCTION_ALREADY_SOLD = auto()
    REDUCTION_COST = auto()
    INITIATION_COST = auto()
    NOMINATION = auto()

    # Voltage support and black start
    VOLTAGE_SUPPORT = auto()
    DISQUALIFIED = auto()
    ON_PROBATION = auto()
    FAILURE_EXCUSED = auto()
    OPPORTUNITY_COST_WITHHELD = auto()
    REPLACEMENT_COST = auto()
    MONTHS_WITHHELD = auto()
    BLACK_START = auto()
    TEST_FAILED = auto()
    PAYMENTS_FORFEITED = auto()

    # Cost recovery
    POOL_SHARE = auto()
    RESIDUAL_SHARE = auto()
    STATION_POWER = auto()
    FORECAST_LOAD_SHARE = auto()
    FERC_FEE = auto()


@dataclass(frozen=True)
class Gist:
    """Steps with the same topic, subject and detail are one cause."""

    topic: Topic
    subject: str = ""  # such as a reserve product, a pool or a bid mode
    detail: str = ""  # such as a pool's place
    figures: dict[str, Number] = field(default_factory=dict)  # for the answer, beyond the step's own values
    bar: Bar | None = None
    other_bars: tuple[Bar, ...] = ()  # each would have barred the hour alone
    hour: int | None = None  # the one that decided a rule of the whole day
    spared: tuple[int, ...] = ()  # the hours that still count after a bar of the whole day
