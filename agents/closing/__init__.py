"""The work on whole days: closing them, reviewing them, and moving them to the archive."""
