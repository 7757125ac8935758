"""Parties' days and the billing steps become one day's statement."""
