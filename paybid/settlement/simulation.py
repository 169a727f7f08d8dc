"""The one loop of bid, clear, settle and next state. It serves the backtest, every baseline, and sent bids."""

import datetime as dt
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.modelling.history import PriceHistory
from paybid.settlement.periods import Coupling, Gate, Periods, Prices
from paybid.settlement.position import Position, Settlement, State

# Gives the position to send at a gate from a state, or None if the asset has nothing to do there.
Bidder = Callable[[Gate, State], Position | None]


class Step(NamedTuple):
    """One gate: the state before it, the position that was ``sent``, and the part of that with results, settled."""

    gate: Gate
    state: State
    sent: Position
    position: Position
    settlement: Settlement


class SimulationResult(NamedTuple):
    """The gates that were settled, in order, and the days of those that were refused, with the reason."""

    steps: list[Step]
    refusals: list[tuple[dt.date, InputError]]

    @property
    def rows(self) -> Indices:
        """The periods that were settled, as rows of all periods."""
        return np.concatenate([np.empty(0, np.intp), *(step.gate.rows[step.settlement.rows] for step in self.steps)])

    def column(self, name: str) -> Array:
        """A column of the statement, with a value for each of `rows` on its last axis."""
        return np.concatenate([step.settlement.columns[name] for step in self.steps], axis=-1)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Periods that have passed, with their real prices. A period with no result has NaN."""

    periods: Periods
    real: Prices

    @classmethod
    def of(cls, periods: pd.DataFrame, clearing_prices: Array, spot: PriceHistory | None) -> Self:
        """An auction's periods and prices, beside all those of any spot market."""
        spot_prices = np.empty(0) if spot is None else spot.results["price"].to_numpy(float)
        real = Prices(clearing_prices[None], spot_prices[None])
        return cls(Periods(periods, None if spot is None else spot.results), real)

    def simulate(self, bidder: Bidder, state: State, coupling: Coupling) -> SimulationResult:
        """Take one asset through every gate. Periods with no coupling go in long runs, which is much quicker."""
        if coupling is Coupling.NONE:
            at_once = self.step_through(self.periods.runs, bidder, state)
            if not at_once.refusals:
                return at_once
        return self.step_through(self.periods.gates, bidder, state)

    def step_through(self, gates: Iterable[Gate], bidder: Bidder, state: State) -> SimulationResult:
        """Bid, clear and settle these gates in order. One that is refused is noted, and passes with no bid."""
        result = SimulationResult([], [])
        for gate in gates:
            real = gate.prices_from(self.real)
            try:
                sent = bidder(gate, state)
                if sent is None:
                    continue
                position = sent.with_results(real).on_real_periods(gate.periods)
                settlement = position.settle(real)
            except InputError as error:
                result.refusals.append((gate.day, error))
                continue
            result.steps.append(Step(gate, state, sent, position, settlement))
            state = settlement.next_state
        return result
