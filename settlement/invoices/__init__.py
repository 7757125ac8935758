"""Monthly invoices, derived from the versions of each day and their dates (Manual 1.2 to 1.4)."""
