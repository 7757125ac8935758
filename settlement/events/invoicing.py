"""Facts that only invoices read."""
