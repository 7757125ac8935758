"""Reads an export a column at a time, so that no Python runs once for each row. It loads pyarrow."""
