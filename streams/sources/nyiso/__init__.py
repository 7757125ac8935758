"""NYISO's public files: prices, load, pickup logs, generators and masked bids."""
