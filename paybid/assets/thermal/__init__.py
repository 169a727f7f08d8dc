"""Unit commitment: plants with starts, minimum times and ramps."""
