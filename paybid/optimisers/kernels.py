"""The two inner loops, compiled. Each walks through its data in order, which array operations cannot."""

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled

# Keeps the buckets finite where every MW costs the same.
_LEAST_COST_RANGE = 1e-6


@compiled
def upper_envelope(prices: Array, chances: Array) -> tuple[Indices, Array]:
    """Of the lines ``(price - cost) * chance``, those that are highest for some cost, and the costs where they meet.

    Prices rise and chances fall. Among prices that never sell only the lowest is kept.
    """
    kept = np.empty(len(prices), np.intp)
    best_from = np.empty(len(prices))
    size = 0
    for line in range(len(prices)):
        meets = -np.inf
        # Drop each kept line that the new one overtakes before it was ever the highest.
        while size:
            top = kept[size - 1]
            if chances[top] > chances[line]:
                meets = prices[top] - chances[line] * (prices[line] - prices[top]) / (chances[top] - chances[line])
                if meets > best_from[size - 1]:
                    break
            size -= 1
            meets = -np.inf
        kept[size], best_from[size] = line, meets
        size += 1
        if chances[line] <= 0:
            break
    return kept[:size], best_from[1:size]


@compiled
def best_starts(
    points_mw: Array, totals: Array, latest_start: Indices, prices: Array, chances: Array, switches: Array, steps: int
) -> Indices:
    """For rising marginal cost: where the last step starts in the best bid of up to n + 1 steps that ends at point i.

    Returns (steps, points), with i itself where n steps do as well. A step earns its width times the envelope at its
    average cost. That value is Monge, so the best start rises with the end, and ends visited by halving strides
    each search only between the starts of their neighbours: O(steps * points * log(points)) values.
    """
    count = len(points_mw)
    starts = np.empty((steps, count), np.intp)
    best_start = np.zeros(count, np.intp)
    # The best profit of the MW up to each point: with one step fewer, and with the steps of this round.
    with_fewer, profit = np.empty(count), np.empty(count)
    for end in range(count):
        with_fewer[end] = -np.inf if end else 0.0
    profit[0] = 0.0

    lowest_cost = totals[1] / points_mw[1]
    highest_cost = (totals[-1] - totals[-2]) / (points_mw[-1] - points_mw[-2])
    buckets_per_cost, first_lines = _index_of(switches, lowest_cost, highest_cost)
    widest_stride = 1
    while 2 * widest_stride < count:
        widest_stride *= 2

    for step in range(steps):
        stride = widest_stride
        while stride:
            for end in range(stride, count, 2 * stride):
                earliest, latest = best_start[end - stride], latest_start[end]
                if end + stride < count:
                    latest = min(latest, best_start[end + stride])
                best, best_start[end] = -np.inf, earliest
                for start in range(earliest, latest + 1):
                    width_mw = points_mw[end] - points_mw[start]
                    mean_cost = (totals[end] - totals[start]) / width_mw
                    bucket = int(min(max((mean_cost - lowest_cost) * buckets_per_cost, 0), len(first_lines) - 1))
                    line = first_lines[bucket]
                    while line < len(switches) and switches[line] < mean_cost:
                        line += 1
                    value = with_fewer[start] + width_mw * (prices[line] - mean_cost) * chances[line]
                    if value > best:
                        best, best_start[end] = value, start
                starts[step, end] = best_start[end] if best > with_fewer[end] else end
                profit[end] = max(best, with_fewer[end])
            stride //= 2
        with_fewer, profit = profit, with_fewer
    return starts


@compiled
def _index_of(switches: Array, lowest: float, highest: float) -> tuple[float, Indices]:
    """Even buckets of cost, in place of a bisection: the buckets per unit of cost, and the first line of each."""
    first_lines = np.zeros(2 * len(switches) + 2, np.intp)
    per_cost = (len(first_lines) - 1) / max(highest - lowest, _LEAST_COST_RANGE)
    line = 0
    for bucket in range(len(first_lines)):
        while line < len(switches) and (switches[line] - lowest) * per_cost < bucket:
            line += 1
        first_lines[bucket] = line
    return per_cost, first_lines
