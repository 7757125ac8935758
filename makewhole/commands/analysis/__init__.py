"""Commands that question settled days, from files, the archive or the service."""
