"""Forecasts for a market with a gate closure before each period, from the latest results."""
