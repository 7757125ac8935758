"""Payments that no single hour decides: demand response, voltage support and black start."""
