"""The auction: units, rules, curves and settlement. Nothing here imports an optimiser, so it can check one."""
