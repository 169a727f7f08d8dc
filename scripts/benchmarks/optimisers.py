"""The exact optimisers against the paper's swarm and the released code, on one core and synthetic prices.

It takes about two minutes, and counts processor time.
"""

import itertools
import json
import os
import resource
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from released import CHECKOUT, RELEASED_COMMIT, released_tree
from scipy import special
from threadpoolctl import threadpool_limits

import fits
import paybid
from paybid.optimisers.exact_partition import exact_partition
from paybid.optimisers.partition import PartitionProblem
from paybid.optimisers.swarm import swarm_partition

HOURS_IN_A_YEAR = 8760
# One exact partition is too short to time alone.
EXACT_REPEATS = 10
# The other kinds of price are timed on this many periods beside each run of the swarm.
OTHER_PERIODS = 40
TARGETS = {"exact partition": 150, "steps, normal": 1000}

UNIT = paybid.Unit("GenCo", 200, paybid.QuadraticCost(25, 0.1))
RULES = paybid.MarketRules(max_segments=10, price_floor=-500, price_cap=3000, price_tick=0.01, quantity_step_mw=1)


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def normal_prices(periods: int, seed: int) -> fits.Normal:
    generator = np.random.default_rng(seed)
    return fits.Normal(generator.uniform(20, 50, periods), generator.uniform(3, 12, periods))


def other_prices(seed: int) -> dict[str, fits.PriceDistribution]:
    normal = normal_prices(OTHER_PERIODS, seed)
    levels = np.linspace(0.005, 0.995, 150)
    quantiles = normal.location[:, None] + normal.std[:, None] * special.ndtri(levels)
    observed = normal.sample(28, seed).T.round(2)
    # Rounded quantiles repeat, which makes point masses. The spike draws the dearer MW to a price of about 1,100.
    return {
        "steps, 150 quantiles": fits.QuantileTable(levels, quantiles.round()),
        "steps, 28 observed prices": fits.Empirical(observed),
        "steps, 100,000 ticks": fits.NormalMixture([0.99, 0.01], np.tile([45, 1200], (OTHER_PERIODS, 1)), [4, 30]),
    }


def speeds() -> dict[str, Any]:
    """Seconds for one curve by each method. They take turns, so that a change in the machine's pace hits all alike."""
    costs = itertools.product([10, 15, 20, 25], [0.05, 0.1, 0.15, 0.2])
    problems = [PartitionProblem(a, b, 200, fits.Normal(30, 6), cap=100) for a, b in costs]
    # These load pyswarms and the compiled loops.
    swarm_partition(problems[0], 2, seed=0)
    exact_partition(problems[0], 5)
    paybid.optimize(UNIT, fits.Normal(30, 6), RULES)

    seconds: Counter[str] = Counter()
    profits: Counter[str] = Counter()
    leads = []
    for turn, problem in enumerate(problems):
        swarm, swarm_s = timed(partial(swarm_partition, problem, 5, seed=0))
        exacts, exact_s = zip(*(timed(partial(exact_partition, problem, 5)) for _ in range(EXACT_REPEATS)), strict=True)
        seconds.update({"swarm": swarm_s, "exact partition": np.mean(exact_s)})
        profits.update({"swarm": swarm.expected_profit, "exact partition": exacts[0].expected_profit})
        leads.append(exacts[0].expected_profit - swarm.expected_profit)
        prices = {"steps, normal": normal_prices(HOURS_IN_A_YEAR // len(problems), turn)} | other_prices(turn)
        for name, mcp in prices.items():
            bids, steps_s = timed(partial(paybid.optimize_periods, UNIT, mcp, RULES))
            seconds[name] += steps_s / len(bids)
            profits[name] += sum(bid.expected_profit for bid in bids)
    a_curve = {name: total / len(problems) for name, total in seconds.items()}
    return {"seconds": a_curve, "profits": profits, "least_lead": min(leads)}


def bulk(periods: int) -> dict[str, float]:
    """The seconds and the peak MB for this many ten-step bids, each on its own distribution."""
    mcp = normal_prices(periods, seed=0)
    paybid.optimize(UNIT, mcp[0], RULES)  # loads the compiled loops
    _, seconds = timed(lambda: paybid.optimize_periods(UNIT, mcp, RULES))
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return {"seconds": seconds, "peak_mb": peak_mb}


def in_a_new_process(argument: object, tree: Path = CHECKOUT) -> dict[str, Any]:
    environment = os.environ | {"PYTHONPATH": str(tree)}
    return json.loads(subprocess.check_output([sys.executable, __file__, str(argument)], env=environment))


def compare_speeds() -> None:
    with released_tree() as tree:
        before = in_a_new_process("speeds", tree)
    now = in_a_new_process("speeds")
    for name, seconds in now["seconds"].items():
        seconds_before = before["seconds"][name]
        pace, pace_before = now["seconds"]["swarm"] / seconds, before["seconds"]["swarm"] / seconds_before
        target = f" (target {TARGETS[name]})" if name in TARGETS else ""
        change = now["profits"][name] / before["profits"][name] - 1
        print(
            f"{name}: {1000 * seconds:.2f} ms a curve, {pace:.0f} times the swarm's pace{target}. "
            f"At {RELEASED_COMMIT}: {1000 * seconds_before:.2f} ms, {pace_before:.0f} times. Profit {change:+.0e}"
        )
    print(f"The exact partition's least lead over the swarm: {now['least_lead']:+.6f} (target 0 or more)")


def main() -> None:
    compare_speeds()
    year, decade = (in_a_new_process(years * HOURS_IN_A_YEAR) for years in (1, 10))
    growth = decade["seconds"] / year["seconds"]
    print(f"A year of 10-step bids: {year['seconds']:.1f} s, {year['peak_mb']:.0f} MB")
    print(f"Ten years: {growth:.1f} times as long (target about 10), {decade['peak_mb']:.0f} MB")
    start = time.perf_counter()
    subprocess.check_output([sys.executable, "-m", "paybid", "--help"])
    print(f"paybid --help: {time.perf_counter() - start:.2f} s by the clock")


if __name__ == "__main__":
    with threadpool_limits(1):
        if len(sys.argv) == 1:
            main()
        else:
            print(json.dumps(speeds() if sys.argv[1] == "speeds" else bulk(int(sys.argv[1]))))
