"""What a plant's sales cost on its cheapest schedule. It imports no optimiser, and so checks it."""
