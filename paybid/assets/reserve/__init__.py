"""Reserve at its opportunity cost, from a plant or a battery that trades on a spot market."""
