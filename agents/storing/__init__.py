"""The work of the ingest agent: records become facts, scans and dirty marks in Redis."""
