"""The walk through a history, shared between processes."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from fits.backtesting.days import BacktestDays
from fits.errors import InputError, check_number
from fits.findings import remarks_or_refusal
from fits.modelling.checks.days import HistoryChecks
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.walk import Day, Model
from fits.modelling.history import PriceHistory
from fits.progress import Progress, unwatched
from fits.workers import shared_out
from paybid.assets.fleet import check_fleet
from paybid.assets.reserve.baselines import constant_costs
from paybid.assets.simple.baselines import MARKUP
from paybid.assets.thermal.asset import check_period_count
from paybid.backtesting.block import Block, Desk
from paybid.backtesting.plants import plant_walks, with_plants
from paybid.backtesting.result import Backtest
from paybid.bidding.checks import money_findings
from paybid.market.rules import MarketRules, checked_rules
from paybid.market.schedule import Schedule
from paybid.market.units import Unit, as_fleet
from paybid.optimisers.strategy import Strategy, checked_strategy

# With plants that have starts, the blocks are about this share of the work, and the walks through their days the rest.
_FORECASTING_SHARE = 0.4


def backtest(
    units: Unit | Sequence[Unit],
    history: PriceHistory,
    rules: MarketRules,
    first_day: Day,
    last_day: Day,
    *,
    model: Model = "auto",
    strategy: Strategy | None = None,
    schedule: Schedule | None = None,
    markup: float = MARKUP,
    accepted_bids: pd.DataFrame | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: Progress | None = None,
    scheduler: str | None = None,
    skip_checks: Iterable[str] = (),
) -> Backtest:
    """Bid each day from ``first_day`` to ``last_day`` on what was known then, and settle against the real prices.

    Args:
        model: As for `fits.forecast`. Each day gets the forecast that `fits.forecast` gives for it.
        markup: The share that the cost-plus baseline adds to the marginal cost.
        accepted_bids: The market's accepted bids, from `read_accepted_bids`, to settle by displacement too.
        seed: For the scenarios behind each day's value at risk, and for the bootstrap.
        jobs: How many processes to use, or -1 for one a core. The result is the same.
        progress: Called with the days done and the days in all.
        scheduler: The address of a Dask cluster to run on, in place of ``jobs``.
        skip_checks: The names of checks for mistakes to leave out. Those on single days only remark here.
    """
    fleet, rules, strategy = as_fleet(units), checked_rules(rules), checked_strategy(strategy)
    days = BacktestDays.of(history, first_day, last_day)
    _check_options(fleet, markup, accepted_bids, seed)
    products = check_fleet(fleet, _products_of(history, model), rules, schedule)
    periods = model.periods if isinstance(model, Forecast) else history.results
    periods = periods[periods["start"].dt.date.isin(days.priced)]
    for unit, product in zip(fleet, products, strict=True):
        if unit.has_starts:
            check_period_count(unit, periods[periods["product"] == product])
    if any(unit.reserve_mw for unit in fleet) and history.spot is None:
        raise InputError("Reserve is settled against the spot market. Name its files under [spot], or call with_spot.")
    rules = replace(rules, currency=rules.currency or history.currency, paid_per=rules.paid_per or history.paid_per)
    doubts = [
        *remarks_or_refusal(money_findings(fleet, history, periods, rules, schedule), skip_checks),
        *HistoryChecks(history, rules.lead_days).remarks_over(days.priced, skip_checks),
    ]
    desk = Desk(fleet, rules, model, strategy, schedule, markup, seed, constant_costs(history, days.priced))
    blocks = [Block(days.unpriced)]
    progress = progress or unwatched
    progress(0, len(days.every))
    forecasting_share = _FORECASTING_SHARE if any(unit.has_starts for unit in fleet) else 1
    for block in days.in_runs(partial(_run, desk, history, accepted_bids), model, rules.lead_days, jobs, scheduler):
        blocks.append(block)
        progress(round(forecasting_share * sum(len(block.days) for block in blocks)), len(days.every))
    blocks[1:] = sorted(blocks[1:], key=lambda block: str(block.days[0]["day"]))
    if walks := plant_walks(desk, history, blocks):
        walked = []
        for walk in shared_out(walks, days.processes(jobs), scheduler):
            walked.append(walk)
            share_done = np.interp(len(walked), [0, len(walks)], [forecasting_share, 1])
            progress(round(share_done * len(days.every)), len(days.every))
        blocks = [with_plants(blocks, walked, history)]
    result = Backtest.of(blocks, rules.currency, seed)
    return replace(result, remarks=(*doubts, *result.remarks))


def _check_options(units: list[Unit], markup: float, accepted: pd.DataFrame | None, seed: int) -> None:
    check_number("markup", markup, at_least=0, at_most=100)
    check_number("seed", seed, at_least=0, whole=True)
    if accepted is None:
        return
    if not isinstance(accepted, pd.DataFrame) or not {"start", "product", "price", "mw"} <= set(accepted):
        raise InputError("accepted_bids needs the columns start, product, price and mw. Use read_accepted_bids.")
    if any(unit.reserve_mw for unit in units):
        raise InputError("Settlement by displacement does not count a lost spot margin. Leave out accepted_bids.")
    if any(unit.has_starts for unit in units):
        raise InputError("Settlement by displacement does not count starts. Leave out accepted_bids.")
    if any(unit.side == "buy" for unit in units):
        raise InputError("Settlement by displacement is for sellers. Leave out accepted_bids, or the buyers.")


def _products_of(history: PriceHistory, model: Model) -> list[str]:
    """The products that units may bid for."""
    return list(model.periods["product"].unique() if isinstance(model, Forecast) else history.products)


def _run(desk: Desk, history: PriceHistory, accepted: pd.DataFrame | None, days: list[dt.date]) -> Block:
    """Run these days on no more of the tables than they need."""
    if accepted is not None:
        local = accepted.assign(start=accepted["start"].dt.tz_convert(history.results["start"].dt.tz))
        delivery_days = local["start"].dt.tz_localize(None).dt.normalize()
        accepted = local[delivery_days.between(pd.Timestamp(days[0]), pd.Timestamp(days[-1]))]
    return desk.run(history.before(days[-1] + dt.timedelta(days=1)), days, accepted)
