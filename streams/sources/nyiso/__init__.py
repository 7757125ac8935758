"""NYISO's public files: prices, load and masked bids."""
