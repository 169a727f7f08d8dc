"""What the commands for the papers' own methods make of a case: their MILP, and their sweeps."""

import math
from typing import cast

from fits.errors import InputError, located
from fits.output.delivery import Delivery
from fits.output.files import csv_text
from fits.output.text import counted
from regulation.bidding.optimum import Optimum, optimize, solve_milp
from regulation.bidding.sweeps import Parameter, sweep
from regulation.cases.case import Case
from regulation.pages.wording import HALF_A_CENT, as_clearing_prices, prices_clause

# Each value is a whole optimisation, so a longer range is a slip in its step.
_MOST_VALUES = 10_000
# Enough for any step, and few enough that three steps of 0.1 are 0.3.
_DECIMALS = 9
_AWARD_COLUMNS = ["unit", "capacity_offer", "mileage_offer", "capacity_mw", "mileage_mw", "revenue", "cost"]
_SWEEP_COLUMNS = ["capacity_price", "mileage_price", "profit", "guaranteed_profit", "price_taker_profit"]


def milp_job(case: Case, mileage_prices: str) -> Delivery:
    prices = parse_values("--mileage-prices", mileage_prices)
    with located(case.path):
        best = solve_milp(case.units, case.market, case.agc, prices)
        exact = optimize(case.units, case.market, case.agc)
    remarks = [*_unused_uncertainty_remarks(case), *best.remarks, *best.settlement.remarks]
    remarks.append("These offers count on every tie going the firm's way. For offers to send, run regbid bid.")
    answer = (
        f"Over {counted(len(prices), 'mileage price')}, the MILP's profit is {best.profit:z,.2f} in an interval, at "
        f"{prices_clause(best.capacity_price, best.mileage_price)}."
    )
    if (missed := exact.profit - best.profit) > HALF_A_CENT:
        answer += (
            f" The exact search finds {missed:,.2f} more profit, with mileage clearing at {exact.mileage_price:.6g}."
        )
    awards = best.to_frame()
    summary = {**_figures(best), "mileage_prices": prices, "exact": _figures(exact), "remarks": remarks}
    return Delivery(answer, [awards.filter(_AWARD_COLUMNS)], summary, {"awards.csv": csv_text(awards)})


def sweep_job(case: Case, parameter: str, values: str) -> Delivery:
    numbers = parse_values("--values", values)
    with located(case.path):
        table = sweep(case.units, case.market, case.agc, cast(Parameter, parameter), numbers)
    answer = (
        f"Over {counted(len(table), 'value')} of {parameter}, the optimistic profit in an interval runs from "
        f"{table['profit'].min():z,.2f} to {table['profit'].max():z,.2f}."
    )
    shown = as_clearing_prices(table[[parameter, *_SWEEP_COLUMNS]])
    summary = {"parameter": parameter, "values": numbers, "remarks": _unused_uncertainty_remarks(case)}
    return Delivery(answer, [shown], summary, {"sweep.csv": csv_text(table)})


def parse_values(option: str, text: str) -> list[float]:
    """A list with commas, or a range as first:last:step.

    >>> parse_values("--values", "2,4.5"), parse_values("--values", "0:0.3:0.1")
    ([2.0, 4.5], [0.0, 0.1, 0.2, 0.3])
    """
    try:
        if ":" not in text:
            return [float(part) for part in text.split(",")]
        first, last, step = map(float, text.split(":"))
    except ValueError:
        raise InputError(f'{option} is "{text}". Write a list as 2,4,6, or first:last:step as 0:5:0.1.') from None
    steps = round((last - first) / step, _DECIMALS) if 0 < step < math.inf else math.nan
    if not 0 <= steps < _MOST_VALUES:
        raise InputError(f'{option} is "{text}". Let first:last:step rise, through at most {_MOST_VALUES:,} values.')
    return [round(first + taken * step, _DECIMALS) for taken in range(math.floor(steps) + 1)]


def _figures(optimum: Optimum) -> dict[str, float]:
    return {name: getattr(optimum, name) for name in ("revenue", "profit", "capacity_price", "mileage_price")}


def _unused_uncertainty_remarks(case: Case) -> list[str]:
    return ["The papers take the rivals as known, so [uncertainty] is not used."] if case.spec.uncertainty else []
