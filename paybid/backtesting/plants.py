"""The second stage of a backtest, for plants with starts: a walk for each plant and strategy, joined to the blocks."""

from __future__ import annotations

import datetime as dt
from collections import ChainMap
from collections.abc import Callable, Sequence
from functools import partial
from typing import cast

import numpy as np
import pandas as pd

from fits.modelling.forecasting.evaluation import real_prices, score_periods
from fits.modelling.forecasting.result import joined
from fits.modelling.history import PERIOD_COLUMNS, PriceHistory
from paybid.assets.reserve.baselines import RESERVE_LABELS, with_best_constant
from paybid.assets.simple.baselines import PLAIN_LABELS, ROLLING_FITS
from paybid.assets.thermal.baselines import PLANT_LABELS, Walk, Walked
from paybid.backtesting.block import MODEL, Block, Desk, Forecasts, Notes, day_rows, latest_weights, risk_of
from paybid.backtesting.statement import joined_statements


def plant_walks(desk: Desk, history: PriceHistory, blocks: Sequence[Block]) -> list[Callable[[], Walked]]:
    """Tasks that depend on no other. Our own strategy comes first, as the longest."""
    forecasts = _forecasts_in(blocks, MODEL)
    walks = [Walk(desk, unit, history, forecasts) for unit in desk.units if unit.has_starts and forecasts]
    tasks: list[Callable[[], Walked]] = [walk.by_model for walk in walks]
    for walk in walks:
        if walk.has_days:
            tasks += [walk.by_each_period, walk.by_point_forecast, walk.by_start_spread]
            tasks += [partial(walk.by_rolling_fit, name, _forecasts_in(blocks, name)) for name in ROLLING_FITS]
    return tasks


def with_plants(blocks: Sequence[Block], walked: Sequence[Walked], history: PriceHistory) -> Block:
    """All the blocks and the walks, which may come in any order, as one block."""
    walked = sorted(walked, key=lambda walk: (walk.unit.name, walk.unit.product))
    forecasts = _forecasts_in(blocks, MODEL)
    notes = _notes(blocks, walked)
    tables = [_with_baselines(own, walked) for own in walked if len(own.settlements)]
    if others := [block.settlements for block in blocks if len(block.settlements)]:
        tables.insert(0, with_best_constant(pd.concat(others, ignore_index=True)))
    if not tables:
        return Block(day_rows(notes, {}))

    settlements = joined_statements(_with_all_baselines(tables))
    parts: list[Block | Walked] = [*blocks, *walked]
    draws = {day: [part.draws[day] for part in parts if day in part.draws] for day in forecasts}
    risks = {day: risk_of(forecasts[day], np.sum(profits, axis=0)) for day, profits in draws.items() if profits}
    together = joined([*forecasts.values()])
    settled = together.periods.reset_index().merge(settlements[PERIOD_COLUMNS].drop_duplicates())["index"]
    return Block(
        days=day_rows(notes, risks),
        bids=pd.concat([part.bids for part in parts if len(part.bids.columns)], ignore_index=True),
        settlements=settlements,
        scores=score_periods(together, real_prices(together.periods, history)).iloc[settled],
        weights=latest_weights(forecasts),
        remarks=(*together.remarks, *(remark for part in parts for remark in part.remarks)),
    )


def _forecasts_in(blocks: Sequence[Block], strategy: str) -> Forecasts:
    return {day: forecast for block in blocks for day, forecast in block.forecasts.get(strategy, {}).items()}


def _notes(blocks: Sequence[Block], walked: Sequence[Walked]) -> Notes:
    notes = {
        cast(dt.date, row["day"]): [str(row["note"])] if row["note"] else [] for block in blocks for row in block.days
    }
    for walk in walked:
        for day, said in walk.notes.items():
            notes[day] += said
    return notes


def _with_baselines(own: Walked, walked: Sequence[Walked]) -> pd.DataFrame:
    profits = ChainMap(*(walk.baselines for walk in walked if walk.unit == own.unit))
    return own.settlements.assign(**{name: profits[name] for name in PLAIN_LABELS | PLANT_LABELS if name in profits})


def _with_all_baselines(tables: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
    """Under a baseline that is for another kind of unit, a unit keeps our profit."""
    names = [name for name in PLAIN_LABELS | PLANT_LABELS | RESERVE_LABELS if any(name in table for table in tables)]
    return [table.assign(**{name: table["profit"] for name in names if name not in table}) for table in tables]
