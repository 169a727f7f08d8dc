"""Synthetic AGC scenarios."""

import numpy as np

from fits.errors import check_number, check_type
from regulation.market.agc.scenarios import MAX_SCENARIOS, SLOTS, AgcScenarios

_PIECE_SLOTS = 15
_NEIGHBOURS = 25


def generate_agc(like: AgcScenarios, count: int, *, seed: int = 0) -> AgcScenarios:
    """New scenarios that move like a recorded signal: a nearest-neighbour bootstrap.

    A scenario starts where a recorded one does. Each minute it jumps to a random moment of the record that has
    nearly the same level and moves the same way, and follows the record from there. Unlike a fitted autoregression,
    this keeps saturation at the limits, steps and flat stretches, on which mileage and accuracy depend.
    """
    check_type("like", like, AgcScenarios, "Give recorded scenarios, as read_agc returns them.")
    check_number("count", count, whole=True, at_least=1, at_most=MAX_SCENARIOS)
    check_number("seed", seed, whole=True, at_least=0)
    random = np.random.default_rng(seed)
    record = like.set_points_mw.ravel()

    # Moments from which a whole piece follows in the same interval, ordered by heading and then by level.
    moments = np.flatnonzero(np.arange(len(record)) % SLOTS < SLOTS - _PIECE_SLOTS)
    heading = np.sign(np.diff(like.set_points_mw, prepend=like.set_points_mw[:, :1])).ravel()
    state = record + heading * 3 * (np.ptp(record) + 1)
    moments = moments[np.argsort(state[moments], kind="stable")]
    states = state[moments]

    source = random.integers(len(like), size=count)
    now = source * SLOTS
    pieces = [record[now, None]]
    for _ in range(-(-SLOTS // _PIECE_SLOTS)):
        first, last = np.searchsorted(states, state[now]), np.searchsorted(states, state[now], side="right")
        # Where the signal often stands at exactly this level, only those moments qualify.
        reach = np.where(last - first > _NEIGHBOURS, 0, min(_NEIGHBOURS, len(moments) // 400 + 1))
        pick = random.integers(np.maximum(first - reach, 0), np.minimum(last + reach, len(moments)))
        # A neighbour in the order may have another heading and a far level; then the nearest stands in.
        nearest = np.minimum(first, len(moments) - 1)
        below = np.maximum(first - 1, 0)
        nearest = np.where(np.abs(states[below] - state[now]) < np.abs(states[nearest] - state[now]), below, nearest)
        far = np.abs(states[pick] - state[now]) > np.abs(states[nearest] - state[now]) + 0.05 * np.ptp(record)
        following = moments[np.where(far, nearest, pick), None] + np.arange(1, _PIECE_SLOTS + 1)
        pieces.append(record[following])
        now = following[:, -1]
    return AgcScenarios(
        np.hstack(pieces)[:, :SLOTS],
        hours=None if like.hours is None else like.hours[source],
        remarks=(*like.remarks, f"The {count:,} AGC scenarios are synthetic, drawn from {len(like):,} recorded ones."),
    )
