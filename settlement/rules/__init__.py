"""Intervals become dollars: each charge's eligibility, formula and floor, in the tariff's order."""
