"""The price models: what a user chooses, and what fitting each one gives."""
