"""Demand response (Manual 4.5; MST Sheet 140A)."""

MINIMUM_PAID_HOURS = 4
MINIMUM_FLOOR_HOURS = 2


def floor_hours(asked: int) -> int:
    """The hours of an emergency demand response call that earn at least the floor price."""
    return max(asked, MINIMUM_FLOOR_HOURS)


def paid_hours(asked: int, program: str, late: bool, test: bool) -> int:
    """A call is paid for four hours at least, but for a test, or an emergency response that came late."""
    if test:
        return asked
    if late and program == "edrp":
        return floor_hours(asked)
    return max(asked, MINIMUM_PAID_HOURS)
