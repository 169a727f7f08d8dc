"""The public calls that find offers, and their results. Each builds a `Problem` and hands it to an optimiser."""
