"""The formulas and dates that only billing and invoices use."""
