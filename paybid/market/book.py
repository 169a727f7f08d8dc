"""The bids of many units over many periods."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from fits.errors import InputError
from fits.modelling.history import PERIOD_COLUMNS
from fits.output.files import csv_text, write_folder, xlsx_bytes
from fits.output.text import counted
from paybid.market.curves import CURVE_COLUMNS, BidCurve
from paybid.market.units import Unit

NOMINAL_START = pd.Timestamp("2000-01-01", tz="UTC")


@dataclass(frozen=True, eq=False)
class Offer:
    """One curve, the unit as it stands in that period, and the period's row in its book."""

    unit: Unit
    period: int
    curve: BidCurve


@dataclass(frozen=True, eq=False, repr=False)
class BidBook:
    """Curves that have passed the market's rules. ``periods`` has the columns start, end and product."""

    periods: pd.DataFrame
    offers: tuple[Offer, ...]
    remarks: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def day(self) -> dt.date | None:
        """The first delivery day, or None for a price that was stated without a date."""
        return None if (self.periods["start"] == NOMINAL_START).all() else self.periods["start"].min().date()

    def on_periods(self, periods: pd.DataFrame) -> BidBook:
        """The same offers, counted among other periods that must include theirs."""
        rows = {key: row for row, key in enumerate(_keys(periods))}
        if periods["product"].nunique() == 1:
            rows |= {(start, end, ""): row for (start, end, _), row in rows.items()}
        own, offers = _keys(self.periods), []
        for offer in self.offers:
            if own[offer.period] not in rows:
                start, end, product = self.periods[PERIOD_COLUMNS].iloc[offer.period]
                raise InputError(
                    f'{offer.unit.label} bids from {start.isoformat()} to {end.isoformat()} for product "{product}", '
                    "and the price forecast has no such period. Correct the bid's times or product."
                )
            row = rows[own[offer.period]]
            offers.append(replace(offer, period=row))
        return BidBook(periods.reset_index(drop=True), tuple(offers), remarks=self.remarks)

    def to_frame(self) -> pd.DataFrame:
        """A row for each segment: the table of bids.csv."""
        sizes = np.array([len(offer.curve) for offer in self.offers], dtype=int)
        owner = np.repeat(np.arange(len(sizes)), sizes)
        frame = self.offer_rows().iloc[owner].reset_index(drop=True)
        frame["segment"] = np.arange(len(owner)) - (np.cumsum(sizes) - sizes)[owner] + 1
        for name in CURVE_COLUMNS:
            frame[name] = np.concatenate([np.empty(0), *(getattr(offer.curve, name) for offer in self.offers)])
        return frame

    def offer_rows(self) -> pd.DataFrame:
        """The unit, product, start and end of each offer."""
        rows = self.periods.iloc[[offer.period for offer in self.offers]][["product", "start", "end"]]
        rows.insert(0, "unit", [offer.unit.name for offer in self.offers])
        return rows.reset_index(drop=True)

    def save(self, path: str | Path) -> None:
        """Write the bids as a workbook if ``path`` ends in .xlsx, and otherwise as CSV."""
        path, frame = Path(path), self.to_frame()
        content = xlsx_bytes({"bids": frame}) if path.suffix.lower() == ".xlsx" else csv_text(frame)
        write_folder(path.parent, {path.name: content})

    def __repr__(self) -> str:
        return f"BidBook({counted(len(self.offers), 'curve')}, {counted(len(self.periods), 'period')})"


def _keys(periods: pd.DataFrame) -> list[tuple[int, int, str]]:
    start, end = (periods[side].to_numpy("datetime64[s]").astype(np.int64).tolist() for side in ("start", "end"))
    return list(zip(start, end, periods["product"].str.casefold(), strict=True))


def nominal_hour() -> pd.DataFrame:
    """The period of a price that is stated without a date."""
    return pd.DataFrame({"start": [NOMINAL_START], "end": [NOMINAL_START + pd.Timedelta(hours=1)], "product": [""]})
