"""What a market is made of: the grid, its intervals and prices, and the fleet with its bids."""
