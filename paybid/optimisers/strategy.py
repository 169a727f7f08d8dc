"""The trader's choices: the shape of the curve, and the weight of a bad day."""

from dataclasses import dataclass
from typing import Literal

from fits.errors import InputError, check_choice, check_number, check_type
from paybid.market.rules import MAX_SEGMENTS, MarketRules

# The work of one Newton step grows with the cube of the parts.
MAX_LINEAR_PARTS = 20
# Where the market sets no limit. On the paper's example, five parts are within 0.1% of the ceiling.
_USUAL_STEPS = 10
_USUAL_LINEAR_PARTS = 5


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """How to bid. The default is the curve with the highest expected profit that the market allows.

    Attributes:
        parts: How many pieces to use. By default, as many as the rules allow and do good.
        slope: For a market of linear bids. "free"; "cost", the paper's parts parallel to the marginal cost;
            "proportional", one line that is a multiple of it; or a number, one line of that slope.
        intercept: One line that starts at this price, with the best slope.
        method: With ``slope="cost"``: "exact", or "pso", the paper's particle swarm, which uses ``seed``.
        cvar_weight: 0 maximises each period's expected profit, 1 its CVaR, and a weight between a blend. For a plant
            with starts, or one that sells reserve, it is about the whole day.
        cvar_tail: The worst share of scenarios that the CVaR averages.
        seed: For the swarm, and in a case for all other random numbers.
        midnight_value: What it is worth to a plant with starts to end the day on. By default each state at midnight is
            valued on a forecast of the next day. It steers the bids, and is never counted as profit.

    Raises:
        InputError: If a value is out of its range, or two settings exclude each other.

    Examples:
        >>> import fits, paybid
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> for weight in (0, 0.9):
        ...     strategy = paybid.Strategy(parts=1, cvar_weight=weight, cvar_tail=0.2)
        ...     print(paybid.optimize(unit, fits.Normal(90, 10), strategy=strategy).curve.price_from.round())
        [83.]
        [74.]
    """

    parts: int | None = None
    slope: Literal["free", "cost", "proportional"] | float = "free"
    intercept: float | None = None
    method: Literal["exact", "pso"] = "exact"
    cvar_weight: float = 0.0
    cvar_tail: float = 0.05
    seed: int = 0
    midnight_value: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.slope, str):
            check_choice("slope", self.slope, ("free", "cost", "proportional"))
        else:
            check_number("slope", self.slope)
        if self.parts is not None:
            check_number("parts", self.parts, whole=True, at_least=1, at_most=MAX_SEGMENTS)
        if self.intercept is not None:
            check_number("intercept", self.intercept)
        check_choice("method", self.method, ("exact", "pso"))
        check_number("cvar_weight", self.cvar_weight, at_least=0, at_most=1)
        check_number("cvar_tail", self.cvar_tail, at_least=1e-6, at_most=1)
        check_number("seed", self.seed, whole=True, at_least=0)
        if self.midnight_value is not None:
            check_number("midnight_value", self.midnight_value)
        if self.method == "pso" and self.slope != "cost":
            raise InputError('method = "pso" searches for the paper\'s partition. Set slope = "cost" as well.')
        if self.intercept is not None and self.slope != "free":
            raise InputError("A given slope and a given intercept leave nothing to choose. Remove one of them.")
        if self.is_one_line and self.parts not in (None, 1):
            raise InputError("This slope or intercept makes one line. Remove parts.")

    @property
    def is_one_line(self) -> bool:
        """Whether it asks for one straight line through all the MW."""
        return self.intercept is not None or self.slope not in ("free", "cost")

    def parts_under(self, rules: MarketRules) -> int:
        """The number of pieces to optimise, once the strategy is known to suit the market."""
        if rules.form == "steps" and (self.slope != "free" or self.is_one_line):
            raise InputError('slope and intercept are for linear bids. Set form = "linear", or remove them.')
        if rules.is_uniform and (self.intercept is not None or not isinstance(self.slope, str)):
            raise InputError(
                'Under pricing = "uniform" the best line is the marginal cost. Remove slope and intercept.'
            )
        most = rules.max_segments or MAX_SEGMENTS
        if rules.form == "steps":
            usual = most if rules.max_segments or rules.quantity_step_mw else _USUAL_STEPS
        elif self.slope == "cost":
            # n parts that overlap in price merge into as many as 2n - 1 segments.
            most = min((most + 1) // 2, MAX_LINEAR_PARTS)
            usual = _USUAL_LINEAR_PARTS
        else:
            most = min(most, MAX_LINEAR_PARTS)
            usual = _USUAL_STEPS if rules.max_segments else _USUAL_LINEAR_PARTS
        if self.parts and self.parts > most:
            raise InputError(f"parts is {self.parts}, and this market and slope allow {most} at most. Lower it.")
        return self.parts or min(usual, most)


def checked_strategy(strategy: Strategy | None) -> Strategy:
    """The strategy that a caller gave, or the default."""
    check_type("strategy", strategy, Strategy | None, "Give Strategy(...).")
    return strategy or Strategy()
