"""Bids for plants with starts, against a stochastic MILP in HiGHS and against plain units. At most 4 minutes.

Run it with ``milp`` or ``fleet`` for one half. The first needs the real prices in ../shared.
All times are processor time.
"""

from __future__ import annotations

import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import fleet
import numpy as np
from released import CHECKOUT, released_tree
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from threadpoolctl import threadpool_limits

import fits
import paybid
from fits.arrays import Array, Indices

CASE = CHECKOUT.parent / "shared" / "cases" / "plants-DE.toml"
# A working day in autumn, on which all three plants expect to run.
DAY = "2017-11-15"
SCENARIOS = 50
FRESH_SCENARIOS = 20_000
TIME_LIMIT_S = 20
# The error of 50 scenarios is far larger, so a smaller gap would only cost the MILP time.
GAP = 1e-3
REPEATS = 5


class Program:
    """A MILP in variables between 0 and 1, written a block of rows at a time."""

    def __init__(self) -> None:
        self.gains: list[float] = []
        self.is_whole: list[bool] = []
        self.entries: list[Array] = []
        self.row_count = 0

    def variables(self, gains: Array, *, whole: bool = False) -> Indices:
        first = len(self.gains)
        self.gains += gains.ravel().tolist()
        self.is_whole += [whole] * gains.size
        return first + np.arange(gains.size).reshape(gains.shape)

    def at_most_zero(self, *terms: tuple[Indices, float]) -> None:
        """One row for each element of the terms' variables, which all have the same shape."""
        rows = self.row_count + np.arange(terms[0][0].size)
        self.entries += [np.array([rows, columns.ravel(), np.full(len(rows), factor)]) for columns, factor in terms]
        self.row_count += len(rows)

    def maximize(self, ones: Indices, zeros: Indices) -> tuple[Array, float]:
        """The best values found within the time limit, and their gap."""
        rows, columns, factors = np.hstack(self.entries)
        matrix = sparse.csr_matrix(
            (factors, (rows.astype(int), columns.astype(int))), (self.row_count, len(self.gains))
        )
        lower, upper = np.zeros(len(self.gains)), np.ones(len(self.gains))
        lower[ones], upper[zeros] = 1, 0
        result = milp(
            -np.array(self.gains),
            constraints=LinearConstraint(matrix, ub=0),
            integrality=self.is_whole,
            bounds=Bounds(lower, upper),
            options={"time_limit": TIME_LIMIT_S, "mip_rel_gap": GAP},
        )
        return (lower, np.inf) if result.x is None else (result.x, result.mip_gap)


class Solution(NamedTuple):
    curves: list[paybid.BidCurve]
    gap: float


def stochastic_milp(unit: paybid.Unit, prices: Array, rules: paybid.MarketRules, *, folded: bool) -> Solution:
    """The best steps on ``prices`` (scenarios, hours), for a plant with a rising cost and no ramp that begins off.

    The first stage gives the minimum load, and each of some even bands above it, one of the scenarios' prices. The
    second runs the plant in each scenario. Only the minimum load's price needs binaries: the rest is then integral.
    ``folded`` borrows our own idea, and works out the best bands for each first price before HiGHS is called.
    """
    count = len(prices)
    to_mw = np.linspace(unit.min_load_mw, unit.capacity_mw, rules.max_segments).round()
    costs = np.diff(unit.supply.total(to_mw), prepend=0)
    # Shape (hours, levels). The last level is the cap, which sells nothing.
    levels = np.column_stack([np.sort(prices.T), np.full(prices.shape[1], rules.price_cap)])
    chances = np.linspace(1, 0, count + 1)
    # Shape (bands, hours, levels): the expected margin of a band at that price.
    worth = chances * (np.diff(to_mw, prepend=0)[:, None, None] * levels - costs[:, None, None])
    best_from = np.maximum.accumulate(worth[1:, :, ::-1], axis=2)[:, :, ::-1]
    first_worth = worth[0] + best_from.sum(axis=0) if folded else worth[0]

    # A variable is 1 if its band is priced at that level or lower. A sale saves an hour of idle running.
    program, idle_cost = Program(), costs[0] - rules.surplus_price * unit.min_load_mw
    first = program.variables(idle_cost / count - np.diff(first_worth), whole=True)
    program.at_most_zero((first[:, :-1], 1), (first[:, 1:], -1))
    if not folded:
        bands = np.concatenate([first[None], program.variables(-np.diff(worth[1:]))])
        program.at_most_zero((bands[1:, :, :-1], 1), (bands[1:, :, 1:], -1))
        program.at_most_zero((bands[1:], 1), (bands[:-1], -1))
    is_sold = np.take_along_axis(first, prices.T.argsort().argsort(), axis=1)
    values, gap = program.maximize(*_add_commitment(program, unit, is_sold, idle_cost))

    curves = []
    for hour, first_level in enumerate((values[first] < 0.5).sum(axis=1)):
        chosen = np.append(first_level, first_level + worth[1:, hour, first_level:].argmax(axis=1))
        curves.append(paybid.BidCurve.steps(to_mw, levels[hour, chosen]))
    return Solution(curves, gap)


def _add_commitment(program: Program, unit: paybid.Unit, is_sold: Indices, idle_cost: float) -> tuple[Indices, Indices]:
    """The minimum times as the turn-on inequalities, which are tight. Gives the variables to fix at 1 and at 0."""
    hours, count = is_sold.shape
    up, down = int(unit.min_up_hours), int(unit.min_down_hours)
    before = max(up, down)
    on = program.variables(np.full((before + hours, count), -idle_cost / count))
    starts = program.variables(np.full((before + hours, count), -unit.start_cost / count))
    one = program.variables(np.zeros(1))

    def earlier(variables: Indices, lag: int) -> Indices:
        return variables[before - lag : before - lag + hours]

    program.at_most_zero((is_sold, 1), (earlier(on, 0), -1))
    program.at_most_zero((earlier(on, 0), 1), (earlier(on, 1), -1), (earlier(starts, 0), -1))
    program.at_most_zero(*((earlier(starts, lag), 1) for lag in range(up)), (earlier(on, 0), -1))
    recent_starts = [(earlier(starts, lag), 1) for lag in range(down)]
    program.at_most_zero(*recent_starts, (earlier(on, down), 1), (np.broadcast_to(one, is_sold.shape), -1))
    return one, np.append(on[:before], starts[:before])


def seconds_of(work: Callable[[], object]) -> float:
    """The median of some runs."""
    times = []
    for _ in range(REPEATS):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def compare_with_milp(unit: paybid.Unit, forecast: fits.Forecast, rules: paybid.MarketRules) -> None:
    # The released code runs this file too, and has none of these modules.
    from paybid.assets.registry import holdings_in
    from paybid.assets.view import MarketView
    from paybid.settlement.periods import Periods, Prices

    strategy = paybid.Strategy(midnight_value=0)
    fresh = Prices.split(forecast.scenarios(FRESH_SCENARIOS, seed=1), len(forecast))
    bids = paybid.bid_fleet(unit, forecast, rules, strategy)
    ((asset, _, _),) = holdings_in(bids)
    position = asset.position(Periods.of(forecast), bids.offers, asset.initial_state())
    ours = position.profits(fresh)
    curves_s = seconds_of(lambda: asset.bid(MarketView(forecast, rules), strategy, asset.initial_state()))
    whole_s = seconds_of(lambda: paybid.bid_fleet(unit, forecast, rules, strategy))
    print(f"{unit.name}: our curves {curves_s:.3f} s, with the ceiling {whole_s:.3f} s, earn {ours.mean():,.0f}")

    prices = np.floor(forecast.scenarios(SCENARIOS, seed=0) / rules.price_tick) * rules.price_tick
    for label, folded in (("MILP", False), ("MILP with the upper steps folded in", True)):
        start = time.process_time()
        curves, gap = stochastic_milp(unit, prices, rules, folded=folded)
        milp_s = time.process_time() - start
        entries = [replace(entry, curve=curve) for entry, curve in zip(bids.offers, curves, strict=True)]
        theirs = replace(position, entries=entries).profits(fresh)
        lead, error = (ours - theirs).mean(), (ours - theirs).std() / np.sqrt(FRESH_SCENARIOS)
        print(
            f"  {label}: {milp_s:.2f} s, gap {gap:.2%}, {'at least ' * int(gap > GAP)}{milp_s / curves_s:.0f} times as "
            f"long (target 100), earns {theirs.mean():,.0f}, ours {lead:+,.0f} ± {error:,.0f}"
        )


def against_milp() -> None:
    case = paybid.read_case(CASE)
    forecast = case.forecast(DAY)
    for unit in case.units:
        compare_with_milp(unit, forecast, case.rules)


def with_starts(unit: paybid.Unit) -> paybid.Unit:
    """In the proportions of the case's gas plant."""
    size = unit.capacity_mw
    return replace(unit, min_load_mw=round(0.4 * size), start_cost=50 * size, min_up_hours=4, min_down_hours=4)


def measure(kind: str, size: str) -> None:
    units, forecast = fleet.synthetic_fleet(int(size)), fleet.forecast(15)
    if kind == "plants":
        units = [with_starts(unit) for unit in units]
    paybid.bid_fleet(units[0], forecast, fleet.RULES)  # loads the compiled loops
    start = time.process_time()
    paybid.bid_fleet(units, forecast, fleet.RULES).to_frame()
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(time.process_time() - start, peak_mb)


def measured(kind: str, size: int, tree: Path = CHECKOUT) -> list[float]:
    """Seconds and peak MB, in a process of its own."""
    command, environment = [sys.executable, __file__, kind, str(size)], os.environ | {"PYTHONPATH": str(tree)}
    return [float(word) for word in subprocess.check_output(command, env=environment).split()]


def against_plain_units() -> None:
    with released_tree() as tree:
        plain_s, _ = measured("plain", 100, tree)
    (few_s, _), (many_s, many_mb) = measured("plants", 10), measured("plants", 100)
    print(f"100 plain units over 96 quarter hours, as released: {plain_s:.1f} s")
    print(
        f"100 plants: {many_s:.1f} s, {many_s / plain_s:.1f} times as long (target 5), {many_mb:.0f} MB (under 1,024)"
    )
    print(f"10 plants: {few_s:.1f} s, so 100 take {many_s / few_s:.1f} times as long (target about 10)")


def main(*arguments: str) -> None:
    halves = {"milp": against_milp, "fleet": against_plain_units}
    if arguments and arguments[0] not in halves:
        measure(*arguments)
        return
    for name in arguments or halves:
        halves[name]()


if __name__ == "__main__":
    with threadpool_limits(1):
        main(*sys.argv[1:])
