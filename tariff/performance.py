"""Performance tracking (Manual, App. G). The sums over scans are in settlement.intervals.scan_sums."""

from tariff.exact import MW, ONE, ZERO, Number
from tariff.parameters import Parameters

SCAN_S = 6
BLOCK_S = 30
# An exact PLU gains digits with every interval, without end, so its lagged branch is kept to a billionth of a MW.
_PLU_GRID = 10**9


def penalty_limit(previous: MW, desired: MW, tolerance: MW, seconds: int, time_constant: int) -> MW:
    """Penalty limit for under-generation: drops at once, rises with a lag."""
    target = desired - tolerance
    if target <= previous:
        return target if target > 0 else ZERO
    lagged = (time_constant * previous + seconds * target) / (time_constant + seconds)
    return Number(lagged * _PLU_GRID // 1, _PLU_GRID)


def negative_control_error(output: MW, plu: MW) -> MW:
    """NCE of a supplier that is not regulating."""
    return plu - output if 0 <= output < plu else ZERO


def regulation_index(error: MW, ramp_mw_per_min: MW, seconds: int, regulating_s: int, rules: Parameters) -> Number:
    """Regulation performance index, given PCE + NCE. With no margin, any error is a failure."""
    margin = ramp_mw_per_min * seconds / 60
    if not margin:
        return ZERO if error else Number(regulating_s, seconds)
    index = (margin - error) / margin + rules.performance_allowance
    return max(min(index, ONE), ZERO) * regulating_s / seconds


def performance_factor(index: Number, rules: Parameters) -> Number:
    """K, which scales the regulation payment (Rate Schedule 3, 5.4)."""
    psf = rules.payment_scaling_factor
    return max((index - psf) / (1 - psf), ZERO) if psf else index
