"""Synthetic AGC scenarios."""

import math

import numpy as np

from fits.arrays import Array, Indices
from fits.errors import check_number, check_type
from regulation.market.agc.scenarios import MAX_SCENARIOS, SLOTS, AgcScenarios

# A minute: long enough to keep the signal's own moves, and short enough that a scenario mixes many records.
_BLOCK_SLOTS = 15
# A jump goes to one of at most so many slots on either side. A short record has fewer that are truly near.
_NEIGHBOURS = 25
_SLOTS_PER_NEIGHBOUR = 400
# A jump by more than this share of the signal's range would add mileage that the record does not have.
_LARGEST_JUMP = 0.05
# Trends lie this many ranges apart, so that one number orders slots by trend and then by level.
_RANGES_BETWEEN_TRENDS = 3


def generate_agc(like: AgcScenarios, count: int, *, seed: int = 0) -> AgcScenarios:
    """New scenarios that move like a recorded signal: a nearest-neighbour bootstrap.

    A scenario starts where a recorded one does. Each minute it jumps to a random moment of the record that has
    nearly the same level and moves the same way, and follows the record from there. Unlike a fitted autoregression,
    this keeps saturation at the limits, steps and flat stretches, on which mileage and accuracy depend.
    Where the record has hours, a scenario stays within its own, so that calm and busy hours remain so.

    Args:
        like: The recorded scenarios.
        count: How many to make.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        Synthetic scenarios, in the MW of the record.

    Raises:
        InputError: If ``count`` is out of its range.

    Examples:
        >>> import numpy as np
        >>> import regulation
        >>> agc = regulation.AgcScenarios.from_signal(100 * np.sin(np.arange(900) / 20))
        >>> regulation.generate_agc(agc, count=10).set_points_mw.shape
        (10, 225)
    """
    check_type("like", like, AgcScenarios, "Give recorded scenarios, as read_agc returns them.")
    check_number("count", count, whole=True, at_least=1, at_most=MAX_SCENARIOS)
    check_number("seed", seed, whole=True, at_least=0)
    random = np.random.default_rng(seed)
    source = random.integers(len(like), size=count)
    hours = np.zeros(len(like), dtype=np.intp) if like.hours is None else like.hours
    set_points_mw = np.empty((count, SLOTS))
    for hour in np.unique(hours[source]):
        recorded, generated = np.flatnonzero(hours == hour), hours[source] == hour
        first_rows = np.searchsorted(recorded, source[generated])
        set_points_mw[generated] = _block_bootstrap(like.set_points_mw[recorded], first_rows, random)
    return AgcScenarios(
        set_points_mw,
        hours=None if like.hours is None else like.hours[source],
        remarks=(*like.remarks, f"The {count:,} AGC scenarios are synthetic, drawn from {len(like):,} recorded ones."),
    )


def _block_bootstrap(recorded_mw: Array, first_rows: Indices, random: np.random.Generator) -> Array:
    """A scenario from the start of each of ``first_rows``, joined from blocks of the recorded intervals."""
    record, index = recorded_mw.ravel(), _NeighbourIndex(recorded_mw)
    now = first_rows * SLOTS
    blocks = [record[now, None]]
    for _ in range(math.ceil(SLOTS / _BLOCK_SLOTS)):
        following = index.draw_neighbours(now, random)[:, None] + np.arange(1, _BLOCK_SLOTS + 1)
        blocks.append(record[following])
        now = following[:, -1]
    return np.hstack(blocks)[:, :SLOTS]


class _NeighbourIndex:
    """The slots of a record at which a whole block can start, sorted by the signal's trend and then its level."""

    def __init__(self, recorded_mw: Array) -> None:
        level_mw = recorded_mw.ravel()
        trend = np.sign(np.diff(recorded_mw, prepend=recorded_mw[:, :1])).ravel()
        self.range_mw = np.ptp(level_mw)
        self.state_at = level_mw + trend * _RANGES_BETWEEN_TRENDS * (self.range_mw + 1)
        slots = np.flatnonzero(np.arange(len(level_mw)) % SLOTS < SLOTS - _BLOCK_SLOTS)
        self.slots = slots[np.argsort(self.state_at[slots], kind="stable")]
        self.states = self.state_at[self.slots]

    def draw_neighbours(self, slots: Indices, random: np.random.Generator) -> Indices:
        """For each of ``slots``, draw another at which the signal has nearly that level and the same trend."""
        wanted, count = self.state_at[slots], len(self.slots)
        first_equal = np.searchsorted(self.states, wanted)
        past_equal = np.searchsorted(self.states, wanted, side="right")
        # Where the signal often stands at exactly this level, only those slots qualify.
        neighbours = min(_NEIGHBOURS, count // _SLOTS_PER_NEIGHBOUR + 1)
        radius = np.where(past_equal - first_equal > _NEIGHBOURS, 0, neighbours)
        drawn = random.integers(np.maximum(first_equal - radius, 0), np.minimum(past_equal + radius, count))

        def distance(places: Indices) -> Array:
            return np.abs(self.states[places] - wanted)

        # A neighbour in the order may have another trend and a far level; then the nearest stands in.
        above, below = np.minimum(first_equal, count - 1), np.maximum(first_equal - 1, 0)
        nearest = np.where(distance(below) < distance(above), below, above)
        too_far = distance(drawn) > distance(nearest) + _LARGEST_JUMP * self.range_mw
        return self.slots[np.where(too_far, nearest, drawn)]
