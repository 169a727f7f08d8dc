"""The inner loops, compiled. Each walks through its data in order, which array operations cannot."""

import numpy as np
from numpy.typing import NDArray

from fits.arrays import Array, Indices, Mask
from fits.compiler import compiled, compiled_if_busy

# Keeps the buckets finite where every MW costs the same.
_MIN_COST_RANGE = 1e-6
# With this many buckets for each line, few hold two crossovers, and the search for a line seldom takes a second step.
_BUCKETS_A_LINE = 2
# Bounds on a profit that differ by this share differ only by rounding.
_ROUNDING = 1e-9


@compiled_if_busy
def upper_envelope(prices: Array, chances: Array) -> tuple[Indices, Array]:
    """The indices of the lines ``(price - cost) * chance`` that are highest for some cost, and their crossovers.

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


@compiled_if_busy
def best_step_starts(
    points_mw: Array, totals: Array, latest_start: Indices, prices: Array, chances: Array, crossovers: Array, steps: int
) -> Indices:
    """Where the last step starts in the best bid of up to n + 1 steps that ends at point i, for a convex cost.

    Returns (steps, points), with i itself where n steps do as well; of the last row, only the last entry is filled. A
    step earns its width times the envelope at its average cost. That value is Monge, so the best start rises with the
    end, and ends visited by halving strides each search only between the starts of their neighbours:
    O(steps * points * log(points)) values.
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
    buckets_per_cost, first_lines = _bucket_index(crossovers, lowest_cost, highest_cost)
    last_bucket = len(first_lines) - 1
    line_ends = np.empty(len(prices))
    for number in range(len(prices)):
        line_ends[number] = crossovers[number] if number < len(crossovers) else np.inf
    widest_stride = 1
    while 2 * widest_stride < count:
        widest_stride *= 2

    for step in range(steps):
        stride = widest_stride
        while stride:
            for end in range(stride, count, 2 * stride):
                # The last step ends at the last point, so it needs only the ends that lead the search there.
                if step == steps - 1 and end + stride < count:
                    continue
                earliest, latest = best_start[end - stride], latest_start[end]
                if end + stride < count:
                    latest = min(latest, best_start[end + stride])
                best, chosen = -np.inf, earliest
                end_mw, end_total = points_mw[end], totals[end]
                for signed_start in range(earliest, latest + 1):
                    # An unsigned index is not tested for being negative, which saves time in this, the innermost loop.
                    start = np.uintp(signed_start)
                    width_mw = end_mw - points_mw[start]
                    mean_cost = (end_total - totals[start]) / width_mw
                    bucket = np.uintp(min(max(int((mean_cost - lowest_cost) * buckets_per_cost), 0), last_bucket))
                    line = first_lines[bucket]
                    # The first step is added and not branched on, because the processor cannot predict it.
                    line += np.uintp(line_ends[line] < mean_cost)
                    while line_ends[line] < mean_cost:
                        line += np.uintp(1)
                    value = with_fewer[start] + width_mw * (prices[line] - mean_cost) * chances[line]
                    if value > best:
                        best, chosen = value, signed_start
                best_start[end] = chosen
                starts[step, end] = chosen if best > with_fewer[end] else end
                profit[end] = max(best, with_fewer[end])
            stride //= 2
        with_fewer, profit = profit, with_fewer
    return starts


@compiled_if_busy
def _bucket_index(crossovers: Array, lowest: float, highest: float) -> tuple[float, NDArray[np.uintp]]:
    """Index the crossovers by even buckets of cost: return the buckets per unit of cost, and each one's first line."""
    first_lines = np.zeros(_BUCKETS_A_LINE * (len(crossovers) + 1), np.uintp)
    per_cost = (len(first_lines) - 1) / max(highest - lowest, _MIN_COST_RANGE)
    # Count each crossover in the first bucket that lies wholly above it, then sum up.
    for crossover in crossovers:
        place = (crossover - lowest) * per_cost
        if place < len(first_lines) - 1:
            first_lines[int(place) + 1 if place >= 0 else 0] += 1
    for bucket in range(1, len(first_lines)):
        first_lines[bucket] += first_lines[bucket - 1]
    return per_cost, first_lines


@compiled
def candidate_intercepts(scan: Array, chances: Array, excesses: Array, costs: Array, rises: Array, cap: float) -> Mask:
    """A mask (parts, scan) of the intercepts that may be best for each part, from S and G at the intercepts alone.

    A part earns in proportion to ``markup * (G(intercept) - G(intercept + rise))``. G is convex, so between two
    intercepts it lies over the tangent and under the chord. That bounds the profit from both sides.
    """
    chord_slopes = np.zeros(len(scan))
    for left in range(len(scan) - 1):
        chord_slopes[left] = (excesses[left + 1] - excesses[left]) / (scan[left + 1] - scan[left])
    kept = np.empty((len(costs), len(scan)), np.bool_)
    upper_bounds = np.empty(len(scan))
    for part in range(len(costs)):
        incumbent_profit, incumbent, left = -np.inf, 0, 0
        for trial in range(len(scan)):
            markup, last_price = scan[trial] - costs[part], scan[trial] + rises[part]
            # A rough bound, which holds at the cap too: every MW sells as often as the first.
            upper_bounds[trial] = max(markup, 0.0) * rises[part] * chances[trial]
            if upper_bounds[trial] < incumbent_profit or last_price > cap or markup < 0:
                continue
            while left + 1 < len(scan) and scan[left + 1] <= last_price:
                left += 1
            fall_to_left, beyond_left = excesses[trial] - excesses[left], last_price - scan[left]
            upper_bounds[trial] = markup * (fall_to_left + chances[left] * beyond_left)
            lower_bound = markup * (fall_to_left - chord_slopes[left] * beyond_left)
            if lower_bound > incumbent_profit:
                incumbent_profit, incumbent = lower_bound, trial
        for trial in range(len(scan)):
            kept[part, trial] = upper_bounds[trial] >= incumbent_profit - _ROUNDING * abs(incumbent_profit)
        kept[part, incumbent] = True
    return kept


@compiled
def best_cut_points(profits: Array, parts: int) -> Indices:
    """The points at which the most profitable parts meet, by dynamic programming from the first point to the last.

    ``profits[i, j]`` is for the part from point i to point j.
    """
    count = len(profits)
    best_up_to = np.full((parts + 1, count), -np.inf)
    best_up_to[0, 0] = 0
    best_start = np.zeros((parts + 1, count), np.intp)
    for part in range(1, parts + 1):
        for end in range(count):
            for start in range(end):
                total = best_up_to[part - 1, start] + profits[start, end]
                if total > best_up_to[part, end]:
                    best_up_to[part, end], best_start[part, end] = total, start
    edges = np.full(parts + 1, count - 1)
    for part in range(parts, 0, -1):
        edges[part - 1] = best_start[part, edges[part]]
    return edges


@compiled
def feasible_parts(
    variables: Array, first_cost: float, slope: float, capacity_mw: float, floor: float, cap: float
) -> tuple[Array, Array, Array]:
    """Turn rows of intercepts followed by cuts into feasible intercepts, starts and widths, each (rows, parts).

    It is `PartitionProblem.parts_of` and `allowed` in one pass, for Newton's method, which calls them many times.
    """
    rows, parts = len(variables), (variables.shape[1] + 1) // 2
    intercepts, from_mw, widths_mw = np.empty((rows, parts)), np.zeros((rows, parts)), np.empty((rows, parts))
    for row in range(rows):
        starts_mw = from_mw[row]
        # An insertion sort, as the cuts are nearly always in order.
        for part in range(1, parts):
            cut_mw, place = min(max(variables[row, parts + part - 1], 0.0), capacity_mw), part
            while starts_mw[place - 1] > cut_mw:
                starts_mw[place] = starts_mw[place - 1]
                place -= 1
            starts_mw[place] = cut_mw
        for part in range(parts):
            end_mw = starts_mw[part + 1] if part + 1 < parts else capacity_mw
            widths_mw[row, part] = end_mw - starts_mw[part]
            intercepts[row, part] = min(max(variables[row, part], first_cost + slope * starts_mw[part], floor), cap)
    return intercepts, from_mw, widths_mw
