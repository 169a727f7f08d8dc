"""A store under ``lead_minutes`` in a backtest: each period is bid at its own gate closure, day after day."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from paybid.assets.store.model import StoreDay
from paybid.assets.store.optimiser.curves import Auctions, best_curves, outcomes

# In this share of the scenarios the open periods have just the next one's price, as a standing bid of a rival makes it.
# With none, a sixth too much was expected in Britain in 2023.
_UNCHANGED_SHARE = 0.2


class _OpenBid(NamedTuple):
    """Curves that were sent, with the real prices that will be known once their period ends."""

    auctions: Auctions
    period: int
    curves: Array
    end_s: int
    real: Array


@dataclass(eq=False)
class InTurn:
    """What the desk knows: the charge after the last result, and its bids since."""

    known_mwh: float = np.nan
    open_bids: deque[_OpenBid] = field(default_factory=deque)

    def bid(
        self, day: StoreDay, auctions: Auctions, values_after: Array, weights: Array, real: Array
    ) -> tuple[Array, Array]:
        """A day's curves, and the profit that each period and side expected at its gate closure.

        ``values_after`` has each period's values of the charge at its end, and ``real`` its prices, as a seller's.
        """
        lead_s, count = 60 * (day.store.rules.lead_minutes or 0), auctions.prices.shape[2]
        if not self.open_bids or self.open_bids[-1].end_s != day.starts_s[0]:
            self.known_mwh, self.open_bids = day.first_charges(1)[0], deque()
        curves, expected = np.empty((*day.rows.shape, auctions.edges_mw.shape[2] - 1)), np.empty(day.rows.shape)
        for now, (start_s, end_s) in enumerate(zip(day.starts_s.tolist(), day.ends_s.tolist(), strict=True)):
            self._learn_results(start_s - lead_s)
            charges = self._likely_charges(auctions, now)
            curves[now] = best_curves(auctions, now, charges[:, 0], values_after[now : now + 1], weights[now])
            expected[now] = (
                outcomes(auctions, now, curves[now], auctions.prices[now], charges)[0].sum(axis=(1, 2)) / count
            )
            self.open_bids.append(_OpenBid(auctions, now, curves[now], end_s, real[now]))
        return curves, expected

    def _learn_results(self, gate_s: int) -> None:
        while self.open_bids and self.open_bids[0].end_s <= gate_s:
            auctions, period, curves, _, real = self.open_bids.popleft()
            self.known_mwh = outcomes(auctions, period, curves, real, np.full((1, 1), self.known_mwh))[1].item()

    def _likely_charges(self, current: Auctions, now: int) -> Array:
        """After the open bids, in each scenario: (scenarios, 1).

        Their own forecasts are out of date by now. So they meet this period's prices, in the order of their own.
        """
        falling = np.take_along_axis(current.prices[now], current.order[now], axis=1)
        charges, prices = np.full((falling.shape[1], 1), self.known_mwh), np.empty(falling.shape)
        is_unchanged = np.arange(len(charges)) * _UNCHANGED_SHARE % 1 < _UNCHANGED_SHARE
        for auctions, period, curves, _, _ in self.open_bids:
            order = auctions.order[period]
            np.put_along_axis(prices, order if order.shape == prices.shape else current.order[now], falling, axis=1)
            charges = outcomes(auctions, period, curves, np.where(is_unchanged, current.prices[now], prices), charges)[
                1
            ]
        return charges
