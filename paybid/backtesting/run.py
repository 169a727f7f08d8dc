"""The walk through a history, shared between processes.

Runs of days are forecast in parallel, and the assets with no state are bid and settled in the same task. One with a
state must take all days in order, so each of its strategies is a task of its own once every forecast is made.
"""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fits.backtesting.days import NO_RESULT, BacktestDays
from fits.errors import InputError, check_number
from fits.findings import remarks_or_refusal
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.walk import Day, Model, checked_model
from fits.modelling.history import NO_SALE, PriceHistory
from fits.modelling.times import midnight_s
from fits.progress import Progress, unwatched
from fits.workers import shared_out
from paybid.assets.interface import MARKUP, MODEL, Asset
from paybid.assets.registry import assets_of
from paybid.backtesting.desk import BacktestDesk, Forecasts
from paybid.backtesting.forecasts import ForecastRecord, forecasts_for
from paybid.backtesting.outcomes import (
    Chunk,
    StrategyResults,
    comparisons,
    run_own_strategy,
)
from paybid.backtesting.result import Backtest
from paybid.backtesting.statement import shortfall_remarks
from paybid.bidding.checks import money_findings
from paybid.market.rules import MarketRules, checked_rules
from paybid.market.schedule import Schedule
from paybid.market.states import FleetState
from paybid.market.units import Unit, as_fleet
from paybid.optimisers.strategy import Strategy, checked_strategy
from paybid.settlement.periods import Coupling, Periods

# Where assets have a state, the runs of days are about this share of the work, and those assets' own tasks the rest.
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
    state: FleetState | None = None,
    compare_pricing: bool = False,
) -> Backtest:
    """Bid each day from ``first_day`` to ``last_day`` on what was known then, and settle against the real prices.

    Args:
        units: One unit or several.
        history: Past results, from `fits.read_prices`.
        rules: What the market accepts.
        first_day: The first delivery day, as a date or its ISO text.
        last_day: The last one.
        model: A model's name, a `PriceModel`, a fitted model, or a `Forecast` of your own.
        strategy: The shape of the curves and the weight on risk. By default the highest expected profit.
        schedule: Outages and changing costs, from `read_schedule`.
        markup: The share that the cost-plus baseline adds to the marginal cost, and the markdown on the last price.
        accepted_bids: The market's accepted bids, from `read_accepted_bids`, to settle by displacement too.
        seed: For the scenarios behind each day's value at risk, for the skips, and for the bootstrap.
        jobs: How many processes to use, or -1 for one a core. The result is the same.
        progress: Called with the days done and the days in all.
        scheduler: The address of a Dask cluster to run on, in place of ``jobs``.
        skip_checks: The names of checks for mistakes to leave out. Those on single days only remark here.
        state: A plant begins from its latest row up to the first day, or if all are later from its own keys.
        compare_pricing: Whether to bid and settle the same fleet under the other pricing rule too, at the same prices.

    Returns:
        Each day's bids and profit, beside those of the baselines and of perfect foresight.

    Raises:
        InputError: If the units do not fit the market, the history fails a check, or no day can be bid.

    Examples:
        >>> import fits, paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> result = paybid.backtest(unit, history, paybid.MarketRules(), "2025-02-08", "2025-02-09", model="normal")
        >>> round(result.capture, 1)
        0.6
    """
    rules, strategy, progress = checked_rules(rules), checked_strategy(strategy), progress or unwatched
    days = BacktestDays.of(history, first_day, last_day)
    model = checked_model(history, model, rules.lead_days, rules.lead_minutes)
    check_number("markup", markup, at_least=0, at_most=100)
    check_number("seed", seed, at_least=0, whole=True)
    rules = replace(rules, currency=rules.currency or history.currency, paid_per=rules.paid_per or history.paid_per)
    products = list(model.periods["product"].unique() if isinstance(model, Forecast) else history.products)
    assets = assets_of(as_fleet(units), products, rules, schedule, state)
    assets, on_state = _from_first_states(assets, state, history, days.every[0])
    periods = _on_days(model.periods if isinstance(model, Forecast) else history.results, days)
    _check_assets(assets, history, Periods(periods), accepted_bids)
    doubts = remarks_or_refusal(money_findings(assets, history, periods, rules), skip_checks)
    doubts += days.doubts(rules.lead_days, skip_checks) + tuple(on_state)

    prices = _on_days(history.results, days)["price"]
    mean_price = prices[prices != NO_SALE].abs().mean()
    desk = BacktestDesk(rules, strategy, schedule, products, markup, mean_price, seed, history, compare_pricing)
    with_state = {number: asset for number, asset in enumerate(assets) if asset.coupling is Coupling.ACROSS_GATES}
    task, share = partial(_run_days, desk, assets, model, accepted_bids), _FORECASTING_SHARE if with_state else 1
    runs = days.in_runs(
        task,
        model,
        rules.lead_days,
        jobs,
        scheduler,
        lambda done, of: progress(round(share * done), of),
        rules.lead_minutes,
    )
    chunks = [Chunk(ForecastRecord({day: [NO_RESULT] for day in days.unpriced})), *(run.chunk for run in runs)]
    if with_state and (forecasts := _joined_forecasts(runs)):
        outcomes = _run_with_state(desk.with_forecasts(forecasts), with_state, days, jobs, scheduler, progress)
        chunks += [Chunk(outcome=outcome) for outcome in outcomes]
    result = Backtest.of(chunks, rules.currency, seed)
    remarks = (*doubts, *result.remarks, *shortfall_remarks(result.settlements, rules))
    return replace(result, remarks=remarks, pricing=rules.pricing, skip_rate=rules.skip_rate)


class _RunOfDays(NamedTuple):
    """What one task made of its days. ``forecasts`` are kept only for assets with a state."""

    chunk: Chunk
    forecasts: Mapping[str, Forecasts]


def _run_days(
    desk: BacktestDesk, assets: Sequence[Asset], model: Model, accepted: pd.DataFrame | None, days: list[dt.date]
) -> _RunOfDays:
    """Forecast these days, and bid and settle the assets with no state, on no more of the history than they need."""
    history = desk.history.before(days[-1] + dt.timedelta(days=1))
    forecasts, notes = forecasts_for(assets, history, days, model, desk.rules)
    desk = replace(desk, history=history).with_forecasts(forecasts)
    record = ForecastRecord.of(desk, days, notes)
    stateless = {number: asset for number, asset in enumerate(assets) if asset.coupling is not Coupling.ACROSS_GATES}
    outcome = StrategyResults()
    if forecasts[MODEL] and stateless:
        outcome = run_own_strategy(desk, stateless, None if accepted is None else _accepted_on(accepted, history, days))
    for number in outcome.statements:
        for comparison in comparisons(desk, assets[number]):
            outcome = outcome.with_baselines(number, comparison.run(desk, assets[number]))
    with_state = [asset for asset in assets if asset.coupling is Coupling.ACROSS_GATES]
    is_for_all = any(asset.needs_rolling_fits for asset in with_state)
    kept = {
        name: {day: replace(one, weights=pd.DataFrame()) for day, one in own.items()}
        for name, own in forecasts.items()
        if with_state and (is_for_all or name == MODEL)
    }
    return _RunOfDays(Chunk(record, outcome), kept)


def _run_with_state(
    desk: BacktestDesk,
    assets: Mapping[int, Asset],
    days: BacktestDays,
    jobs: int,
    scheduler: str | None,
    progress: Progress,
) -> list[StrategyResults]:
    """Take each asset through all days by each strategy. Our own come first, as the longest tasks."""
    own = [(number, MODEL, partial(_run_own_strategy, number)) for number in assets]
    others = [(number, *one) for number, asset in assets.items() for one in comparisons(desk, asset)]
    work: list[tuple[int, str, Any]] = [*own, *others]
    tasks = [
        partial(_run_task, place, run, _with_only(desk, forecasts), assets[number])
        for place, (number, forecasts, run) in enumerate(work)
    ]
    # A year's forecasts by gate take so long to send that a second process only doubles the memory.
    processes = days.processes(jobs) if desk.rules.lead_minutes is None else 1
    results: dict[int, Any] = {}
    for place, result in shared_out(tasks, processes, scheduler):
        results[place] = result
        share = np.interp(len(results), [0, len(tasks)], [_FORECASTING_SHARE, 1])
        progress(round(share * len(days.every)), len(days.every))
    outcomes = {number: results[place] for place, number in enumerate(assets)}
    for place, (number, _, _) in enumerate(others, start=len(own)):
        outcomes[number] = outcomes[number].with_baselines(number, results[place])
    return list(outcomes.values())


def _run_own_strategy(number: int, desk: BacktestDesk, asset: Asset) -> StrategyResults:
    return run_own_strategy(desk, {number: asset})


def _run_task(
    place: int, run: Callable[[BacktestDesk, Asset], object], desk: BacktestDesk, asset: Asset
) -> tuple[int, object]:
    """On a copy of the desk that keeps no views, so that only the forecasts stay in memory."""
    return place, run(replace(desk, keeps_views=False), asset)


def _with_only(desk: BacktestDesk, name: str) -> BacktestDesk:
    """The desk with no more forecasts than one task needs, since it is sent to another process."""
    needed = {name, MODEL} if desk.rules.lead_days > 1 else {name}
    return replace(desk, forecasts={key: own for key, own in desk.forecasts.items() if key in needed})


def _joined_forecasts(runs: Sequence[_RunOfDays]) -> dict[str, Forecasts]:
    """Each model's forecasts of all days, or nothing if our own has none."""
    joined: dict[str, Forecasts] = {}
    for run in runs:
        for name, forecasts in run.forecasts.items():
            joined[name] = {**joined.get(name, {}), **forecasts}
    return joined if joined[MODEL] else {}


def _from_first_states(
    assets: Sequence[Asset], state: FleetState | None, history: PriceHistory, day: dt.date
) -> tuple[list[Asset], list[str]]:
    """The assets with no later state than that before the first day, since their own bids make the others."""
    if state is None:
        return list(assets), []
    first = state.until(midnight_s(day, history.results["start"].dt.tz))
    later = [one for one in assets if one.has_dated_state and state.has(one.unit) and not first.has(one.unit)]
    remarks = [
        f"{one.unit.name}: all its states are later than {day}, so it begins from its own keys." for one in later
    ]
    return [replace(one, dated_states=None if one in later else first) for one in assets], remarks


def _check_assets(
    assets: Sequence[Asset], history: PriceHistory, periods: Periods, accepted: pd.DataFrame | None
) -> None:
    """Refuse what no day could be bid or settled with, before any is forecast."""
    is_table = isinstance(accepted, pd.DataFrame) and {"start", "product", "price", "mw"} <= set(accepted)
    if accepted is not None and not is_table:
        raise InputError("accepted_bids needs the columns start, product, price and mw. Use read_accepted_bids.")
    for asset in assets:
        if is_table and (joint_cost := asset.wording.joint_cost):
            raise InputError(f"Settlement by displacement does not count {joint_cost}. Leave out accepted_bids.")
        if is_table and asset.rules.is_uniform:
            raise InputError("Settlement by displacement does not move a uniform price. Leave out accepted_bids.")
        if is_table and asset.unit.side == "buy":
            raise InputError("Settlement by displacement is for sellers. Leave out accepted_bids, or the buyers.")
        if asset.needs_spot and history.spot is None:
            raise InputError(
                f"{asset.unit.label} is settled against spot prices. Name their files under [spot], or call with_spot."
            )
        asset.check_periods(periods)


def _on_days(periods: pd.DataFrame, days: BacktestDays) -> pd.DataFrame:
    """The rows that start on a day with a result."""
    return periods[periods["start"].dt.date.isin(days.priced)]


def _accepted_on(accepted: pd.DataFrame, history: PriceHistory, days: Sequence[dt.date]) -> pd.DataFrame:
    """The accepted bids of a run of days, in the history's zone."""
    local = accepted.assign(start=accepted["start"].dt.tz_convert(history.results["start"].dt.tz))
    delivery_days = local["start"].dt.tz_localize(None).dt.normalize()
    return local[delivery_days.between(pd.Timestamp(days[0]), pd.Timestamp(days[-1]))]
