"""Warnings of bids that will bar DAMAP or BPCG, while they can still be changed."""
