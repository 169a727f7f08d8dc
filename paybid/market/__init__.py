"""The auction and those who bid in it: units, costs, rules, curves, and the check of a curve against the rules."""
