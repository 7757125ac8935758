"""Closed days, as folders of Parquet that never change."""
