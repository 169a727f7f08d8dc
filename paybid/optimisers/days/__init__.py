"""Optimisers for a unit whose periods hang together. They work on joint price scenarios, and money is for real hours."""
