"""The exact search against the paper's MILP, and its growth, on one core and synthetic markets. Takes a minute."""

import resource
import sys
import time
import timeit
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import regulation
from regulation import Dynamics

LARGE = Path(__file__).resolve().parents[2] / "examples" / "regulation" / "large.toml"
UNITS, SCENARIOS = 20, 1000
# The signal's peak as a share of the capacity requirement, and the units' ramp limit in MW a minute.
KINDS = {"no clip": (0.25, None), "clipped": (1.0, None), "clipped and ramp-limited": (1.0, 20.0)}


def cpu_seconds(work: Callable[[], object], calls: int) -> float:
    """The processor time of one call, as the best of three rounds."""
    return min(timeit.repeat(work, timer=time.process_time, number=calls, repeat=3)) / calls


def against_the_paper() -> None:
    """The MILP is the paper's, on HiGHS, with big-M values as tight as the data allow."""
    case = regulation.read_case(LARGE)
    exact = partial(regulation.optimize, case.units, case.market, case.agc)
    milp = partial(regulation.solve_milp, case.units, case.market, case.agc, np.arange(51) / 10)
    exact_s, milp_s = cpu_seconds(exact, 50), cpu_seconds(milp, 1)
    print(f"Large case, MILP on 51 mileage prices: {milp_s:.2f} s, revenue {milp().revenue:,.2f}")
    print(f"Exact search: {1000 * exact_s:.1f} ms, revenue {exact().revenue:,.2f}")
    print(f"It is {milp_s / exact_s:.0f} times faster (target 500)")


def problem(rivals: int, peak: float, ramp_mw_per_min: float | None) -> tuple:
    """Units that all differ in their dynamics, in a market that buys half of what is offered."""
    random = np.random.default_rng(0)
    units = []
    for number, (size_mw, multiplier) in enumerate(random.uniform((10, 2), (40, 8), (UNITS, 2)).round(1).tolist()):
        seconds = 3 + number
        kinds = Dynamics.non_reheat(seconds), Dynamics.steam(0.5, seconds), Dynamics.reheat(1, 0.5, 10, seconds)
        dynamics = (*kinds, Dynamics.hydraulic(1, 5, 20 + seconds))[number % 4]
        units.append(
            regulation.Unit(f"G{number}", size_mw, multiplier, dynamics=dynamics, ramp_mw_per_min=ramp_mw_per_min)
        )
    rows = random.uniform((10, 1, 5, 0.2), (70, 6, 15, 4.5), (rivals, 4)).round(2).tolist()
    offers = [regulation.Offer(f"R{number}", *row) for number, row in enumerate(rows)]
    required_mw = sum(each.capacity_mw for each in [*units, *offers]) / 2
    phases = np.arange(225)[:, None] / np.geomspace(5, 80, 8) + random.uniform(0, 2 * np.pi, (SCENARIOS, 1, 8))
    agc = regulation.AgcScenarios(peak * required_mw * np.clip(np.sin(phases).sum(axis=-1) / 3, -1, 1))
    return units, regulation.Market(offers, required_mw, 2.5 * required_mw), agc


def growth() -> None:
    regulation.find_offers(*problem(20, *KINDS["no clip"]))  # loads the compiled loops
    print(f"\n{UNITS} units and {SCENARIOS:,} AGC scenarios (target: a few seconds and under 1 GB at 200 rivals)")
    print(f"{'':25} rivals  optimize    bound above  find_offers  guaranteed")
    for kind, sizes in zip(KINDS, ((20, 50, 100, 200, 1000), (20, 200), (200,)), strict=True):
        for rivals in sizes:
            given, began = problem(rivals, *KINDS[kind]), timeit.default_timer()
            best, solved = regulation.optimize(*given), timeit.default_timer()
            bid, ended = regulation.find_offers(*given), timeit.default_timer()
            print(
                f"{kind:25} {rivals:6} {solved - began:7.2f} s {best.bound / best.profit - 1:14.3%} "
                f"{ended - solved:10.1f} s {bid.share_of_optimistic:11.2%}"
            )
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"Peak memory: {peak_mb:.0f} MB")


if __name__ == "__main__":
    with threadpool_limits(1):
        against_the_paper()
        growth()
