"""Bid past auctions day by day, settle against the real prices, and compare with rules of thumb."""
