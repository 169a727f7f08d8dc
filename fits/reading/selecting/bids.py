"""A list of single bids, given as prices: the highest accepted bid of a period is its clearing price."""

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices, Mask
from fits.errors import InputError
from fits.modelling.zones import Times
from fits.reading.cells.text import distinct_texts
from fits.reading.cells.units import price_unit
from fits.reading.cells.wording import choices_of, quoted, setting, where_setting
from fits.reading.selecting.series import label_columns, names_a_series
from fits.reading.tables import vocabulary
from fits.reading.tables.table import Table

_FEWEST_BIDS = 2  # different prices in a period, on average: with fewer, some rows are only wrong
_PERIOD = ["start", "series"]


def marginal_bids(table: Table, price: str, prices: Array, starts: Times, series: Indices) -> Mask | None:
    """Mark the row of each period's highest accepted bid. Return None if the table is no list of bids."""
    if vocabulary.RESULT(price) or (starts[1:] > starts[:-1]).all():
        return None
    volumes = [name for name in table.columns if name != price and _holds_volumes(table, name)]
    bids = pd.DataFrame({"start": starts, "series": series, "price": prices})
    if not volumes or not _are_bids(table, bids):
        return None
    accepted = [name for name in volumes if vocabulary.ACCEPTED(name)]
    if len(accepted) != 1:
        raise InputError(
            f"{table.name} lists single bids, several for a period, and no one column says how much of each was "
            f"accepted. Give the auction's results instead. Or keep only accepted bids, with {setting('where')} if "
            f'need be, and rename {quoted((accepted or volumes)[-1])} to "accepted MW": the highest is then read.'
        )
    _check_one_area(table)
    bids = bids[table.numbers(accepted[0], required=False) > 0]
    if bids.empty:
        raise InputError(
            f"{table.name} lists single bids, and {quoted(accepted[0])} shows none as accepted. "
            "Give the auction's results instead."
        )
    highest = bids.sort_values("price", ascending=False).drop_duplicates(_PERIOD)
    return np.isin(np.arange(len(table)), highest.index)


def _holds_volumes(table: Table, name: str) -> bool:
    is_named = vocabulary.QUANTITY(name) or vocabulary.ACCEPTED(name)
    return is_named and not (vocabulary.PRICE(name) or price_unit(name).currency) and table.kind(name) == "number"


def _are_bids(table: Table, bids: pd.DataFrame) -> bool:
    """Whether periods have several prices, and no label but a bid's or a bidder's parts them into series."""
    periods = len(bids.drop_duplicates(_PERIOD))
    if len(bids.drop_duplicates()) < _FEWEST_BIDS * periods:
        return False
    for name in label_columns(table, table.columns):
        codes, texts = distinct_texts(table.cells[name])
        may_part = not vocabulary.BID(name) and len(texts) < len(table)
        if may_part and not bids.assign(label=codes).duplicated([*_PERIOD, "label"]).any():
            return False
    return True


def _check_one_area(table: Table) -> None:
    for name in label_columns(table, table.columns):
        if names_a_series(table, name) and not vocabulary.BID(name):
            areas = list(pd.Series(table.text(name)).value_counts().index)  # the commonest first
            if len(areas) > 1:
                raise InputError(
                    f"{table.name} lists single bids, for several values of {quoted(name)}: {choices_of(areas)}. "
                    f"Choose one with {where_setting(name, areas[0], table.where)}, "
                    "and its highest accepted bid in each period is read as the clearing price."
                )
