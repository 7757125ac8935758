"""The orders in which lines can be listed. It imports nothing, since the command line loads it at every start."""

from enum import StrEnum


class Order(StrEnum):
    """Lines that tie stay in the statement's order, which is by party, charge and hour."""

    party = "party"
    charge = "charge"
    hour = "hour"  # the daily lines last
    largest = "largest"  # whatever the sign
    paid = "paid"  # the highest amount first
    charged = "charged"  # the lowest first
