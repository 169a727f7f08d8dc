"""A store's curves, priced from the value of what it holds."""
