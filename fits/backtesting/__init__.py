"""What the backtests of both markets share: the walk through the days, the leads over baselines, and their pages."""
