"""The mathematics of the learned models, on plain arrays of shape (days, products, slots)."""
