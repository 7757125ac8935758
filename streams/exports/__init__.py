"""Statements, intervals and invoices as files for other tools."""
