"""CAISO's prices and requirements as a case names them, in the directions that it offers in."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from fits.cases.loading import find_files
from fits.errors import InputError
from fits.modelling.history import PriceHistory
from regulation.cases.spec import CaseSpec
from regulation.files.caiso import read_all_requirements, read_regulation_prices, read_requirements
from regulation.market.auctions import PRODUCTS
from regulation.market.conditions import DIRECTIONS, Direction


def read_case_prices(spec: CaseSpec, folder: Path) -> PriceHistory:
    if spec.prices is None:
        raise InputError("this needs past prices. Name their files under [prices].")
    history = read_regulation_prices(find_files(folder, spec.prices.files), **spec.prices.options)
    found = [direction for direction in DIRECTIONS if PRODUCTS[direction].capacity in history.products]
    wanted = [code for direction in _offered_directions(spec, found, "prices") for code in PRODUCTS[direction]]
    results = history.results[history.results["product"].isin(wanted)]
    return replace(history, results=results.reset_index(drop=True))


def read_day_requirements(spec: CaseSpec, folder: Path, day: dt.date | str | None) -> pd.DataFrame:
    assert spec.requirements is not None
    files = find_files(folder, spec.requirements.files)
    return _in_offered_directions(spec, read_requirements(files, day=day, **spec.requirements.options))


def read_backtest_requirements(spec: CaseSpec, folder: Path) -> pd.DataFrame:
    assert spec.requirements is not None
    files = find_files(folder, spec.requirements.files)
    return _in_offered_directions(spec, read_all_requirements(files, **spec.requirements.options))


def _in_offered_directions(spec: CaseSpec, requirements: pd.DataFrame) -> pd.DataFrame:
    found = list(requirements["direction"].unique())
    return requirements[requirements["direction"].isin(_offered_directions(spec, found, "requirements"))]


def _offered_directions(spec: CaseSpec, found: Sequence[Direction], what: str) -> Sequence[Direction]:
    """The directions that the case states, or else those ``found`` in its files. Refuses one that they lack."""
    stated = spec.market.direction
    wanted = found
    if stated is not None:
        wanted = DIRECTIONS if stated == "both" else (stated,)
    if missing := [direction for direction in wanted or DIRECTIONS if direction not in found]:
        raise InputError(f"the {what} have nothing for regulation {missing[0]}. Add it, or change direction.")
    return wanted
