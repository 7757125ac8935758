"""A plant historian's readings, made into scans."""
