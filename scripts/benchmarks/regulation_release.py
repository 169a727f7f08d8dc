"""Regulation searches against the released code, in processor time on one core. Takes two minutes.

A few auctions stand in for a day's 48. They are solved one after another, so the ratio is that of a day.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from regulation_speed import KINDS, problem
from released import CHECKOUT, RELEASED_COMMIT, released_tree
from threadpoolctl import threadpool_limits

import fits
import regulation

TARGET = 5
SCENARIOS, FRESH_SCENARIOS, RIVALS = 100, 200, 22
REQUIRED_MW = (300, 400, 500)
UNIT = regulation.Unit("G1", 60, 4, accuracy=0.9, capacity_cost=2)
MILEAGE_PER_MW = 2.5


def noisy_rivals(required_mw: float) -> list[regulation.Market]:
    """Rivals that all differ, with 10% noise on each price. It is drawn here, so that both trees see the same."""
    random = np.random.default_rng(int(required_mw))
    usual = random.uniform((10, 1, 5, 0.2), (70, 6, 15, 4.5), (RIVALS, 4))
    factors = fits.Normal(1, 0.1).quantile(random.random((SCENARIOS + FRESH_SCENARIOS, RIVALS, 2)))
    return [market_of(np.hstack([usual[:, :2], usual[:, 2:] * each]).tolist(), required_mw) for each in factors]


def moved_stack(required_mw: float) -> list[regulation.Market]:
    """Rivals like the default stack of `bid_as_price_maker`, which the released code lacks."""
    random = np.random.default_rng(int(required_mw))
    ends_mw = np.append(np.linspace(required_mw - UNIT.capacity_mw, required_mw, RIVALS - 1), 2 * required_mw)
    steps = list(zip(np.diff(ends_mw, prepend=0).tolist(), (ends_mw / ends_mw[0]).tolist(), strict=True))
    prices = random.lognormal((2, -2), (0.5, 1), (SCENARIOS + FRESH_SCENARIOS, 2)).tolist()
    return [
        market_of([(mw, 2 * MILEAGE_PER_MW, ratio * capacity, mileage) for mw, ratio in steps], required_mw)
        for capacity, mileage in prices
    ]


def market_of(rows: Sequence[Sequence[float]], required_mw: float) -> regulation.Market:
    rivals = [regulation.Offer(f"R{number}", *row) for number, row in enumerate(rows)]
    return regulation.Market(rivals, required_mw, MILEAGE_PER_MW * required_mw)


def day(draw: Callable[[float], list[regulation.Market]]) -> float:
    """The profit on fresh scenarios, summed over the auctions. Building their markets is part of the work."""
    profit = 0.0
    for required_mw in REQUIRED_MW:
        markets, agc = draw(required_mw), regulation.StatedMileage(2 * required_mw)
        bid = regulation.hedge_offers([UNIT], markets[:SCENARIOS], agc, fresh=markets[SCENARIOS:])
        profit += bid.comparison.profits["chosen"].mean()
    return profit


def measure() -> dict[str, tuple[float, float]]:
    """Seconds and profit of each job, with whichever tree is on the import path."""
    regulation.find_offers(*problem(20, *KINDS["no clip"]))  # compiles, or loads the compiled loops
    crowded = problem(1000, *KINDS["no clip"])
    jobs = {
        "hedge_offers, noisy rivals": lambda: day(noisy_rivals),
        "hedge_offers, a moved stack": lambda: day(moved_stack),
        "find_offers, 1,000 rivals": lambda: regulation.find_offers(*crowded).guaranteed_profit,
    }
    measured = {}
    for name, job in jobs.items():
        began = time.process_time()
        profit = job()
        measured[name] = time.process_time() - began, profit
    return measured


def measure_in(tree: Path) -> pd.DataFrame:
    environment = os.environ | {"PYTHONPATH": str(tree)}
    printed = subprocess.check_output([sys.executable, __file__, "--measure"], env=environment)
    return pd.DataFrame(json.loads(printed), index=["seconds", "profit"]).T


def compare() -> None:
    with released_tree() as tree:
        released, current = measure_in(tree), measure_in(CHECKOUT)
    table = released.add_prefix("released ").join(current)
    table["times as fast"] = released["seconds"] / current["seconds"]
    print(f"Against {RELEASED_COMMIT} (target: {TARGET} times as fast). A hedge is {len(REQUIRED_MW)} auctions.")
    print(table.round(2).to_string())


if __name__ == "__main__":
    if "--measure" in sys.argv:
        with threadpool_limits(1):
            print(json.dumps(measure()))
    else:
        compare()
