"""Offers to send: on the tick grid, and valued as if every tie went against the firm."""
