"""What meter systems export: rows shorter than an hour, kWh, channels, and a column for each hour or unit."""
