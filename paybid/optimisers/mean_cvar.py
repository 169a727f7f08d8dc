"""Bids for a blend of a whole day's mean and CVaR, from an optimiser that only knows weighted means."""

from collections.abc import Callable
from typing import Protocol, TypeVar

import numpy as np

from fits.arrays import Array
from fits.modelling.risk import mean_cvar, tail_weights

# Each round costs one more solution, and later ones seldom change the best.
_ROUNDS = 8


class Plan(Protocol):
    @property
    def profits(self) -> Array:
        """In each scenario."""


Planned = TypeVar("Planned", bound=Plan)


def maximise_mean_cvar(
    for_mean: Planned, solve: Callable[[Array], Planned], cvar_weight: float, cvar_tail: float, rounds: int = _ROUNDS
) -> Planned:
    """The best of the plan for the mean and those that ``solve`` gives for weights that lean towards the bad scenarios.

    The CVaR is the least mean under all weights of at most 1 / tail times the plain ones. So each round moves the
    weights towards the last plan's worst scenarios. This is a search: it is exact only for a weight of 0.
    """
    plans, scenarios = [for_mean], len(for_mean.profits)
    worst_case = even = np.full(scenarios, 1 / scenarios)
    in_tail = tail_weights(scenarios, cvar_tail)
    for rounds_done in range(rounds if cvar_weight else 0):
        worst = np.zeros(scenarios)
        worst[np.argsort(plans[-1].profits, kind="stable")[: len(in_tail)]] = in_tail
        worst_case = worst_case + (worst - worst_case) / (rounds_done / 2 + 1)
        plans.append(solve((1 - cvar_weight) * even + cvar_weight * worst_case))
    return max(plans, key=lambda plan: mean_cvar(plan.profits, cvar_weight, cvar_tail))
