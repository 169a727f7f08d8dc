"""Stores that trade energy: batteries and reservoirs."""
