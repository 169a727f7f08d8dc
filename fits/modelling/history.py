"""Past auction results on a real time axis."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field, replace

import pandas as pd

from fits.errors import InputError, check_type
from fits.modelling.distributions.base import NO_SALE as NO_SALE
from fits.output.notebook import ShownAsTable

PERIOD_COLUMNS = ["start", "end", "product"]


@dataclass(frozen=True, eq=False, repr=False)
class PriceHistory(ShownAsTable):
    """Clearing prices by period and product, as `read_prices` returns them.

    Attributes:
        results: One row for each period and product, sorted by start and product. ``start`` and ``end`` are in the
            market's zone, ``product`` is "" in a market with one product, and ``price`` is never missing. With
            ``missing="no-sale"`` it is minus infinity where the auction bought nothing. Any further column, such as
            ``average_price``, was published together with the price.
        known_ahead: Columns published before gate closure, indexed by period start. It may reach past the last price.
        currency: Such as "EUR", or "" when the source does not say.
        remarks: How the source was understood, and what was left out.
        price_per: "MWh", or "MW/h" for capacity. It only labels charts and tables.
        spot: The market on which the auction's bidders trade their energy. See `with_spot`.
        driver_files: Each known-ahead column that `add_drivers` added, with its file.
        stated_unit: What the source says its prices are in, such as "DKK/MWh". The checks compare it with the market's.
        lines: For `place`: the ``start`` in UTC of each price that was read, its ``line``, and its row of ``origins``.
        origins: The words before a line's number, such as "prices.csv, line", and the product.
        stated_auction: The auction that the source says its results are of, such as "aFRR capacity".
        paid_per: "block" if the latest file's prices are for a whole period, and so bids are written that way too.
            ``results`` are always per hour.
        outturns: Drivers with ``lag_minutes``, indexed by the earliest start of a period that may use each value.
        outturn_lags: The ``lag_minutes`` of each of those columns.

    Examples:
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> history = fits.read_prices(synthetic_prices(days=40))
        >>> history.timezone, history.to_frame().columns.tolist()
        ('Europe/Berlin', ['start', 'end', 'product', 'price'])
    """

    results: pd.DataFrame
    known_ahead: pd.DataFrame = field(default_factory=pd.DataFrame)
    currency: str = ""
    remarks: tuple[str, ...] = ()
    price_per: str = "MWh"
    spot: PriceHistory | None = None
    driver_files: tuple[tuple[str, str], ...] = ()
    stated_unit: str = ""
    lines: pd.DataFrame = field(default_factory=pd.DataFrame)
    origins: tuple[tuple[str, str], ...] = ()
    stated_auction: str = ""
    paid_per: str = "hour"
    outturns: pd.DataFrame = field(default_factory=pd.DataFrame)
    outturn_lags: tuple[int, ...] = ()

    @property
    def timezone(self) -> str:
        """The name of the market's zone."""
        return str(self.results["start"].dt.tz)

    @property
    def products(self) -> tuple[str, ...]:
        """Their names, sorted. A market with only one has ""."""
        return tuple(sorted(self.results["product"].unique()))

    @property
    def last_day(self) -> dt.date:
        """The delivery day of the latest price."""
        return self.results["start"].iloc[-1].date()

    def place(self, start: pd.Timestamp, product: str = "") -> str:
        """Where a price was read, such as "prices.csv, line 7"."""
        if len(self.lines):
            rows = self.lines[self.lines["start"] == start.tz_convert(None)]
            for origin, line in zip(rows["origin"], rows["line"], strict=True):
                words, its_product = self.origins[origin]
                if its_product == product:
                    return f"{words} {line}"
        return "The history"

    def before(self, day: dt.date, lead_days: int = 1) -> PriceHistory:
        """What was known at gate closure for delivery on ``day``.

        That is the results up to ``lead_days`` before it, and ``known_ahead`` to its end.
        """
        first_unknown = pd.Timestamp(day - dt.timedelta(days=lead_days - 1))
        results = self.results[self.results["start"].dt.tz_localize(None) < first_unknown]
        ahead = self.known_ahead
        if len(ahead):
            ahead = ahead[ahead.index.tz_localize(None) < pd.Timestamp(day + dt.timedelta(days=1))]
        spot = None if self.spot is None else self.spot.before(day, lead_days)
        return replace(self, results=results, known_ahead=ahead, spot=spot)

    def with_spot(self, spot: PriceHistory) -> PriceHistory:
        """This history beside that of a spot market. Forecasts, backtests and settlements then cover both."""
        check_type("spot", spot, PriceHistory, "Pass it through read_prices first.")
        if len(spot.products) != 1:
            raise InputError(f"The spot prices are for {len(spot.products)} products. Choose one with where.")
        if (spot.results["price"] == NO_SALE).any():
            raise InputError('A spot market always has a price. Read it without missing = "no-sale".')
        if len({self.currency, spot.currency} - {"", "$"}) > 1:
            raise InputError(
                f"The spot prices are in {spot.currency} and the auction's in {self.currency}. Convert one."
            )
        zone = self.results["start"].dt.tz
        results = spot.results.assign(**{side: spot.results[side].dt.tz_convert(zone) for side in ("start", "end")})
        ahead = spot.known_ahead.tz_convert(zone) if len(spot.known_ahead) else spot.known_ahead
        local = replace(spot, results=results, known_ahead=ahead, currency=spot.currency or self.currency, spot=None)
        return replace(self, spot=local)

    def to_frame(self) -> pd.DataFrame:
        return self.results.copy()

    def __len__(self) -> int:
        return len(self.results)

    def __repr__(self) -> str:
        if not len(self):
            return "PriceHistory(no prices)"
        products = f", products {', '.join(self.products)}" if any(self.products) else ""
        first_day = self.results["start"].iloc[0].date()
        return f"PriceHistory({len(self):,} prices, {first_day} to {self.last_day}, {self.timezone}{products})"


def period_hours(periods: pd.DataFrame) -> pd.Series:
    """The real length of each period in hours, clock changes counted."""
    return (periods["end"] - periods["start"]).dt.total_seconds() / 3600
