"""What bids earn at given prices. Nothing here imports an optimiser, so it can check one."""
