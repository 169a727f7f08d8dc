"""The searches for a day's curves of reserve."""
