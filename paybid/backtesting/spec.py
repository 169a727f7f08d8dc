"""A backtest's settings as a case file states them."""

from pathlib import Path
from typing import Any

from fits.cases.loading import CaseTable, find_files
from fits.modelling.history import PriceHistory
from paybid.backtesting.baselines import MARKUP
from paybid.files.accepted import read_accepted_bids


class BacktestSpec(CaseTable):
    """The optional ``[backtest]`` table. The ``accepted_`` keys are the arguments of `read_accepted_bids`."""

    markup: float = MARKUP
    accepted_bids: str | tuple[str, ...] = ()
    accepted_price: str | None = None
    accepted_mw: str | None = None
    accepted_where: dict[str, str] | None = None

    def input_files(self, folder: Path) -> list[Path]:
        return find_files(folder, self.accepted_bids)

    def options(self, history: PriceHistory, folder: Path) -> dict[str, Any]:
        """The keyword arguments of `backtest` that the table sets."""
        if not self.accepted_bids:
            return {"markup": self.markup}
        accepted = read_accepted_bids(
            self.input_files(folder),
            price=self.accepted_price,
            mw=self.accepted_mw,
            where=self.accepted_where,
            timezone=history.timezone,
        )
        return {"markup": self.markup, "accepted_bids": accepted}
