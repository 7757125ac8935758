"""Redis tables and the archive."""
