"""The HTTP API, the live page and its metrics."""
