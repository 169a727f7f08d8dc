"""Optimisers for a unit whose periods hang together. They work on joint scenarios. Money is for real hours."""
