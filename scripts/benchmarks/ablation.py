"""What each step of the default model gains, on the years before the reported ones. About 17 minutes on two cores.

Usage: python scripts/benchmarks/ablation.py [STEP...], with names from `WITHOUT`; by default all of them.
Each market is backtested with all steps, and again without each. A gain's noise is its standard error over whole weeks.
"""

import datetime as dt
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cache
from typing import NamedTuple
from unittest import mock

import joblib
import numpy as np
import pandas as pd
from backtests import CASES

import fits
import paybid
from fits.modelling.forecasting.learning import (
    autoregression,
    calibration,
    members,
    mixing,
    optimism,
    predictors,
    spikes,
)
from fits.modelling.forecasting.models import ensemble, kinds, learned, planning
from fits.modelling.forecasting.walk import refit_blocks
from paybid.assets.registry import KINDS
from paybid.backtesting import desk

ALL_STEPS, SHORT, BUYER = "All steps", "short histories", "a buyer"
DAYS = {
    "afrr-free": ("2021-10-01", "2022-12-31"),
    "afrr-sloped": ("2021-10-01", "2022-12-31"),
    "japan": ("2021-10-01", "2022-12-31"),
    "swiss-capacity": ("2022-07-04", "2022-12-31"),
    "swiss-energy": ("2023-07-03", "2023-12-31"),
    "day-ahead-NP": ("2016-12-27", "2017-12-25"),
    "day-ahead-DE": ("2016-01-01", "2016-12-31"),
    "reserve-plants": ("2023-01-01", "2023-12-31"),
}
# Cases that share their prices are run in turn, and so share their fits.
GROUPS = [["swiss-energy"], ["reserve-plants"], ["day-ahead-DE", BUYER], ["day-ahead-NP"], ["afrr-free", "afrr-sloped"]]
GROUPS += [["japan"], ["swiss-capacity"]]
# Histories of three to seven weeks, begun anew this many times in each of these markets.
SHORT_CASES, SHORT_STARTS, SHORT_DAYS = ("afrr-sloped", "japan", "swiss-capacity", "day-ahead-DE"), 4, (21, 48)


class Removal(NamedTuple):
    """What is put in place of an attribute, and whether that changes the fit."""

    owner: object
    name: str
    value: object
    refits: bool = False


WITHOUT = {
    "Choice of scale": Removal(learned, "prefers_log_scale", lambda prices: False, refits=True),
    "Whole-day regression": Removal(
        autoregression, "_forecast_by_profile", lambda _, __, scaled, lead: np.empty((0, *scaled.shape)), refits=True
    ),
    "Supply curve": Removal(predictors, "_from_supply_curve", lambda *_: predictors.Predictors(), refits=True),
    "Networks": Removal(planning, "ENSEMBLE_DAYS", 10**6, refits=True),
    "Calibration": Removal(ensemble, "_CALIBRATION_WEIGHT", 0.0, refits=True),
    "Tail limit": Removal(calibration, "cap_upper_tail", lambda prices, days: prices),
    "Spikes": Removal(spikes, "_SPIKE_THRESHOLD", 1e12),
    "Mix": Removal(mixing._RunningStatistics, "weights", lambda own: np.broadcast_to([1.0, 0, 0, 0], own.cross.shape)),
    "Constant prices apart": Removal(members, "is_constant", lambda own: np.zeros(len(own), bool)),
    "Survival exponent": Removal(optimism, "_MAX_EXPONENT", 1.0),
}


class Piece(NamedTuple):
    """Days that share a fit, for some markets. ``history_from`` cuts the history short."""

    markets: list[str]
    first: dt.date
    last: dt.date
    history_from: dt.date | None = None


@cache
def case_of(market: str) -> paybid.Case:
    if market != BUYER:
        return paybid.read_case(CASES / f"{market}.toml")
    case = paybid.read_case(CASES / "day-ahead-DE.toml")
    return replace(case, units=(paybid.Unit("Buyer", 200, paybid.QuadraticCost(a=40, b=-0.1), side="buy"),))


def pieces() -> Iterator[Piece]:
    for markets in GROUPS:
        case, days = case_of(markets[0]), pd.date_range(*DAYS[markets[0]]).date
        for block in refit_blocks(case.history, days, fits.PriceModel(), case.rules.lead_days):
            yield Piece(markets, block[0], block[-1])
    for market in SHORT_CASES:
        for start in pd.date_range(*DAYS[market], periods=SHORT_STARTS + 1)[:-1].date:
            yield Piece([market], *(start + dt.timedelta(days=days) for days in SHORT_DAYS), history_from=start)


def backtested(market: str, piece: Piece) -> pd.DataFrame:
    """Each day's money and pinball loss."""
    case = case_of(market)
    history, results = case.history, case.history.results
    if piece.history_from:
        history = replace(history, results=results[results["start"].dt.date.between(piece.history_from, piece.last)])
    result = paybid.backtest(case.units, history, case.rules, piece.first, piece.last)
    losses = result.scores.groupby(result.scores["start"].dt.date)["pinball"].mean()
    days = result.days[["day", "profit", "perfect_foresight_profit"]].dropna()
    return days.assign(pinball=days["day"].map(losses).fillna(0), market=market, is_short=bool(piece.history_from))


def ablated(piece: Piece, steps: list[str]) -> pd.DataFrame:
    """A piece with all steps, and without each. Those that leave the fit as it is come first, and reuse it."""
    tables = []
    for step in [ALL_STEPS, *sorted(steps, key=lambda step: WITHOUT[step].refits)]:
        with ExitStack() as stack:
            stack.enter_context(mock.patch.object(desk, "_VAR_DRAWS", 20))
            for kind in KINDS:
                stack.enter_context(mock.patch.multiple(kind, baselines=lambda *_: [], needs_rolling_fits=False))
            if removal := WITHOUT.get(step):
                stack.enter_context(mock.patch.object(*removal[:3]))
            if removal is None or removal.refits:
                kinds._latest_fits.clear()
            tables += [backtested(market, piece).assign(step=step) for market in piece.markets]
    return pd.concat(tables)


def gains(days: pd.DataFrame, column: str, whole: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """What each step adds to a column, in thousandths of the column ``whole``, and the noise: a row for each market."""
    wholes = days[days["step"] == ALL_STEPS].groupby(["market", "is_short"])[whole].sum()
    days = days.assign(week=[day.toordinal() // 7 for day in days["day"]])
    weekly = days.pivot_table(column, ["market", "is_short", "week"], "step", "sum")
    added = 1000 * weekly.drop(columns=ALL_STEPS).rsub(weekly[ALL_STEPS], axis=0).div(wholes, axis=0)
    markets, is_short = (added.index.get_level_values(level) for level in ("market", "is_short"))
    by_market = added.div(np.where(is_short, len(SHORT_CASES), 1), axis=0).groupby(np.where(is_short, SHORT, markets))
    gain, noise = by_market.sum(), by_market.std() * np.sqrt(by_market.count())
    gain.loc["mean"], noise.loc["mean"] = gain.mean(), np.sqrt((noise**2).sum()) / len(noise)
    return gain, noise


def show(title: str, gain: pd.DataFrame, noise: pd.DataFrame) -> None:
    table = gain.map("{:+.1f}".format) + noise.map(" ({:.1f})".format)
    print(f"{title}\n{table.T.loc[[step for step in WITHOUT if step in table]].to_string()}\n")


def main(steps: list[str]) -> None:
    if not CASES.is_dir():
        sys.exit(f"There is no {CASES}. Put the real cases and their data beside the checkout.")
    tasks = (joblib.delayed(ablated)(piece, steps or list(WITHOUT)) for piece in pieces())
    days = pd.concat(joblib.Parallel(-1, backend="multiprocessing", batch_size=1)(tasks))
    show("Gain in capture, in thousandths (noise)", *gains(days, "profit", "perfect_foresight_profit"))
    show("Fall in pinball loss, in thousandths of it (noise)", *gains(days.eval("fall = -pinball"), "fall", "pinball"))


if __name__ == "__main__":
    main(sys.argv[1:])
