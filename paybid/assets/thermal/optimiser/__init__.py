"""The search for a plant's curves for a whole day."""
