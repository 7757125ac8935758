"""Out-of-merit types (Manual, App. C), grouped by the rules that name them."""

RELIABILITY = frozenset({1, 2, 4, 23, 24})
LOCAL_RELIABILITY = frozenset({2, 24})  # Table C.2
VOLTAGE_SUPPORT = frozenset({23, 24})  # Table C.3
OPERATOR_INTERVENTION = frozenset({31, 32, 33})  # Table C.4
ENERGY_LIMITED = 21
AUTHORIZED = frozenset({25, 50})  # how NYISO records testing, and start-up or shutdown
# App. B pays these for actual output; App. I exempts the same ones from the under-generation charge.
PAID_AS_METERED = RELIABILITY | {25, 26, 27, 40, 50}
KNOWN = PAID_AS_METERED | OPERATOR_INTERVENTION | {ENERGY_LIMITED, 6, 7, 29, 30}
