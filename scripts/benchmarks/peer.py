"""A plant's bids under uniform pricing, against those of IDAES's Bidder on the same unit and 50 scenarios.

It needs the real prices in ../shared. IDAES is installed into a temporary environment, unless the argument names the
Python of one that has PEER_PACKAGES. About 8 minutes.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import venv
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from released import CHECKOUT

import fits
import paybid
from fits.arrays import Array
from fits.modelling.forecasting.dependence import ranks_of
from paybid.assets.books import payoff_of
from paybid.settlement.periods import Periods, Prices

# IDAES refuses HiGHS. This PuLP's wheel holds CBC.
PEER_PACKAGES = ("idaes-pse==2.13.0", "gridx-egret==0.6.2", "pulp==2.9.0")
CASE = CHECKOUT.parent / "shared" / "cases" / "plants-uniform.toml"
# The middle Wednesdays of January and July.
DAYS = ("2024-01-17", "2024-07-17")
SCENARIOS, FRESH_SCENARIOS = 50, 20_000
REPEATS = 5
# IDAES knows no tomorrow, and no limit on steps.
STRATEGY = paybid.Strategy(midnight_value=0)


def as_idaes_has_it(unit: paybid.Unit) -> paybid.Unit:
    """With three bands of cost above the minimum load, at which it begins, starts and stops."""
    to_mw = np.linspace(unit.min_load_mw, unit.capacity_mw, 4)
    costs = np.diff(unit.supply.total(to_mw), prepend=0) / np.diff(to_mw, prepend=0)
    least_mw = unit.min_load_mw
    return replace(
        unit, cost=paybid.TableCost(to_mw, costs), no_load_cost=0, ramp_mw_per_min=least_mw / 60, initial_mw=least_mw
    )


def run_idaes(python: Path, unit: paybid.Unit, scenarios: Array, folder: Path) -> dict:
    keys = {name: getattr(unit, name) for name in ("min_up_hours", "min_down_hours", "ramp_mw_per_min", "start_cost")}
    task = {
        "unit": keys | {"to_mw": unit.cost.to_mw, "costs": unit.cost.marginal_cost},
        "scenarios": scenarios.tolist(),
    }
    (folder / "task.json").write_text(json.dumps(task), encoding="utf-8")
    command = [python, Path(__file__).with_name("idaes_bidder.py"), "task.json", "result.json"]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return json.loads((folder / "result.json").read_text(encoding="utf-8"))


def returned_steps(result: dict) -> list[tuple[Array, Array]]:
    """Each hour's MW and prices, from the total costs that the Bidder returns."""
    points = [np.array(curve).T for curve in result["curves"]]
    return [(to_mw, np.diff(totals, prepend=0) / np.diff(to_mw, prepend=0)) for to_mw, totals in points]


def solved_steps(result: dict, scenarios: Array, least_mw: float) -> list[tuple[Array, Array]]:
    """Each hour's MW at the lowest price at which its program sells them, without the default points that it adds."""
    steps = []
    for sales_mw, prices in zip(np.round(result["sales_mw"], 2).T, scenarios.T, strict=True):
        lowest = pd.Series(prices).groupby(sales_mw).min().loc[least_mw:]
        steps.append((lowest.index.to_numpy(), lowest.to_numpy()))
    return steps


def book_of(steps: list[tuple[Array, Array]], unit: paybid.Unit, periods: pd.DataFrame) -> paybid.BidBook:
    """MW that the plant cannot reach are not delivered, and cost nothing."""
    rows = [
        (unit.name, start, end, mw, price)
        for (to_mw, prices), start, end in zip(steps, periods["start"], periods["end"], strict=True)
        for mw, price in zip(to_mw, np.maximum.accumulate(prices.round(6)), strict=True)
        if mw <= unit.capacity_mw
    ]
    rules = paybid.MarketRules(pricing="uniform", must_offer_all=False, shortfall_penalty=0)
    return paybid.read_bids(pd.DataFrame(rows, columns=["unit", "start", "end", "to_mw", "price"]), unit, rules)


def compare(python: Path, unit: paybid.Unit, forecast: fits.Forecast, rules: paybid.MarketRules, folder: Path) -> dict:
    scenarios = forecast.scenarios(SCENARIOS, seed=0).round(2)
    given = fits.Forecast(forecast.periods, fits.Empirical(scenarios.T), ranks=ranks_of(scenarios))
    seconds = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        ours = paybid.bid_fleet(unit, given, rules, STRATEGY)
        seconds.append(time.perf_counter() - start)
    result = run_idaes(python, unit, scenarios, folder)

    fresh = Prices.split(forecast.scenarios(FRESH_SCENARIOS, seed=1), len(forecast))
    steps = {"returned": returned_steps(result), "solved": solved_steps(result, scenarios, unit.min_load_mw)}
    books = {"ours": ours} | {name: book_of(own, unit, forecast.periods) for name, own in steps.items()}
    payoffs = {name: payoff_of(book.on_periods(forecast.periods), Periods.of(forecast)) for name, book in books.items()}
    times = {"ours_s": np.median(seconds), "building_s": result["building_s"], "bidding_s": result["bidding_s"]}
    return times | {name: payoff.profits(fresh).mean() for name, payoff in payoffs.items()}


def installed_peer(folder: Path) -> Path:
    venv.create(folder / "peer", with_pip=True)
    python = folder / "peer" / ("Scripts" if os.name == "nt" else "bin") / "python"
    subprocess.run([python, "-m", "pip", "install", "--quiet", *PEER_PACKAGES], check=True)
    return python


def main(python: str | None = None) -> None:
    case, rows = paybid.read_case(CASE), {}
    with tempfile.TemporaryDirectory() as name:
        peer = Path(python).absolute() if python else installed_peer(Path(name))
        for day in DAYS:
            forecast = case.forecast(day)
            for unit in case.units[:2]:
                rows[day, unit.name] = compare(peer, as_idaes_has_it(unit), forecast, case.rules, Path(name))
    table = pd.DataFrame(rows).T
    totals = table.sum()
    print(table.round(3).to_string())
    whole, once_built = (
        (totals["building_s"] + totals["bidding_s"]) / totals["ours_s"],
        totals["bidding_s"] / totals["ours_s"],
    )
    theirs = table[["returned", "solved"]].max(axis=1).sum()
    print(f"IDAES takes {whole:.0f} times as long (target 100), and {once_built:.0f} times once its model is built.")
    print(f"On fresh scenarios we earn {totals['ours']:,.0f}, and the better of its two curves {theirs:,.0f}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
