"""The first prices of a plant's day, as a chain.

Whether it runs in period t depends only on the price x_t of its first step. With f_t the value of the best steps for a
given first price, Viterbi's algorithm maximises, exactly::

    sum over t of  f_t(x_t) - penalty * P(x_(t-1) is not accepted, and x_t is)
"""

from collections.abc import Sequence

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled


def viterbi(
    values: Sequence[Array], reaches: Sequence[Indices], weights: Array, penalty: float, *, starts_on: bool
) -> tuple[float, list[int]]:
    """The best value of the chain, and the number of each period's first price among its candidates."""
    # Before the day there is one price, which all scenarios accept or none.
    totals, reach_before = np.zeros(1), np.full(len(weights), int(starts_on))
    best_before = []
    for value, reach in zip(values, reaches, strict=True):
        totals, chosen = _viterbi_step(totals, reach_before, reach, penalty * weights, len(value))
        totals += value
        best_before.append(chosen)
        reach_before = reach
    path = [int(totals.argmax())]
    for chosen in reversed(best_before[1:]):
        path.append(int(chosen[path[-1]]))
    return float(totals.max()), path[::-1]


@compiled
def _viterbi_step(
    totals: Array, reach_before: Indices, reach: Indices, penalties: Array, count: int
) -> tuple[Array, Indices]:
    """For each of this period's prices, the best total so far less the starts, and the price before that gives it."""
    best, chosen = np.full(count, -np.inf), np.zeros(count, np.intp)
    # The scenarios as linked lists, by how many of the prices before they accept.
    first, following = np.full(len(totals) + 1, -1), np.empty(len(reach), np.intp)
    for scenario, accepted in enumerate(reach_before):
        following[scenario], first[accepted] = first[accepted], scenario
    # The penalties of the scenarios that rejected the price before, by how many of this period's prices they accept.
    rejecting = np.zeros(count + 1)
    for before in range(len(totals)):
        scenario = first[before]
        while scenario >= 0:
            rejecting[reach[scenario]] += penalties[scenario]
            scenario = following[scenario]
        starts = 0.0
        for price in range(count - 1, -1, -1):
            starts += rejecting[price + 1]
            if totals[before] - starts > best[price]:
                best[price], chosen[price] = totals[before] - starts, before
    return best, chosen
