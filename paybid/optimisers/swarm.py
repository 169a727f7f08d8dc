"""The paper's own method for the partition: a particle swarm with mutation, on pyswarms."""

# ruff: noqa: NPY002

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fits.arrays import Array
from paybid.optimisers.partition import Partition, PartitionProblem

# Enough to find the optimum of the paper's examples, which have four cuts.
PARTICLES = 40
MAX_ITERATIONS = 200
# Clerc and Kennedy's constriction coefficients.
_OPTIONS = {"w": 0.7298, "c1": 1.49618, "c2": 1.49618}
# For each cut in each iteration: a few particles explore, and the rest still converge.
_MUTATION_CHANCE = 0.05
# Trial intercepts keep these shares of the chance that the price passes a part's cost. Where that price is far above
# the cost, the best intercept can lie under them all, so others lie at these shares of the way up to their median.
_SHARES_ABOVE = np.linspace(0.98, 0.02, 17)
_WAY_TO_MEDIAN = np.linspace(0.3, 0.9, 7)
# Keeps a quantile finite.
_MIN_TAIL = 1e-12
# Two probes either side of the middle tell the derivative's sign. Ten halvings leave a thousandth of the bracket.
_AROUND_THE_MIDDLE = np.array([0.499, 0.501])
_BISECTIONS = 10
_GLOBAL_STATE = threading.Lock()


def swarm_partition(problem: PartitionProblem, parts: int, seed: int) -> Partition:
    """The best partition that a swarm finds, with cuts as its particles. Khorasani et al. (2018), problem 14."""

    def losses(particles: Array) -> Array:
        _, profits = _best_intercepts(problem, particles * problem.capacity_mw)
        return -profits

    cuts_mw, loss_history = np.empty(0), []
    if parts > 1:
        with _pyswarms_contained(seed):
            swarm = _mutating_swarm(parts - 1)
            _, best_particle = swarm.optimize(losses, MAX_ITERATIONS, verbose=False)
        cuts_mw = best_particle * problem.capacity_mw
        loss_history = swarm.cost_history
    intercepts, _ = _best_intercepts(problem, cuts_mw)
    return replace(problem.partition(cuts_mw, intercepts), convergence=-np.array(loss_history, dtype=float))


def _mutating_swarm(dimensions: int) -> Any:
    """A global-best swarm over the unit cube, whose particles sometimes jump to a random coordinate."""
    from pyswarms.backend.topology import Star
    from pyswarms.single import GlobalBestPSO

    class MutatingStar(Star):
        def compute_position(self, *arguments: Any) -> Array:
            position = super().compute_position(*arguments)
            mutated = np.random.random(position.shape) < _MUTATION_CHANCE
            return np.where(mutated, np.random.random(position.shape), position)

    # The default treatment of bounds wraps around, and so misses an optimum that lies on one.
    bounds = (np.zeros(dimensions), np.ones(dimensions))
    swarm = GlobalBestPSO(PARTICLES, dimensions, dict(_OPTIONS), bounds=bounds, bh_strategy="nearest")
    swarm.top = MutatingStar()
    return swarm


def _best_intercepts(problem: PartitionProblem, cuts_mw: Array) -> tuple[Array, Array]:
    """Each part's best intercept, and each particle's profit per hour ``z(p)``. Khorasani et al. (2018), eq. 12.

    As in the paper, bisection finds where the profit's derivative changes sign; a scan first picks the highest peak.
    """
    from_mw, widths_mw = problem.parts_of(cuts_mw)
    from_mw, widths_mw = from_mw[..., None], widths_mw[..., None]  # (particles, parts, 1)
    low, high = _bracket_highest_peak(problem, from_mw, widths_mw)
    for _ in range(_BISECTIONS):
        probes = low + (high - low) * _AROUND_THE_MIDDLE
        profits = problem.part_profit(probes, from_mw, widths_mw)
        lower_probe, upper_probe = probes[..., :1], probes[..., 1:]
        is_rising = profits[..., 1:] > profits[..., :1]
        low = np.where(is_rising, lower_probe, low)
        high = np.where(is_rising, high, upper_probe)
    intercepts = (low + high) / 2
    return intercepts[..., 0], problem.part_profit(intercepts, from_mw, widths_mw).sum(axis=(-2, -1))


def _bracket_highest_peak(problem: PartitionProblem, from_mw: Array, widths_mw: Array) -> tuple[Array, Array]:
    """The trial intercepts either side of each part's best one."""
    trials = _trial_intercepts(problem, from_mw)
    peak = problem.part_profit(trials, from_mw, widths_mw).argmax(axis=-1, keepdims=True)
    lowest_allowed = problem.allowed(np.array(-np.inf), from_mw)
    far_above = problem.allowed(2 * trials[..., -1:] - trials[..., :1], from_mw)
    # With one more price in front, the neighbours of trial i stand at i and i + 2.
    padded = np.concatenate([lowest_allowed, trials, far_above], axis=-1)
    return np.take_along_axis(padded, peak, axis=-1), np.take_along_axis(padded, peak + 2, axis=-1)


def _trial_intercepts(problem: PartitionProblem, from_mw: Array) -> Array:
    """Rising intercepts (..., trials): on the way up to the likely prices above each part's cost, and among them."""
    cost = problem.cost_at(from_mw)
    levels = 1 - problem.mcp.survival(cost) * _SHARES_ABOVE
    among = problem.mcp.quantile(np.clip(levels, _MIN_TAIL, 1 - _MIN_TAIL))
    median = among[..., len(_SHARES_ABOVE) // 2, None]
    on_the_way = cost + (median - cost) * _WAY_TO_MEDIAN
    return np.sort(problem.allowed(np.concatenate([on_the_way, among], axis=-1), from_mw))


@contextmanager
def _pyswarms_contained(seed: int) -> Iterator[None]:
    """Seed numpy's global generator, which pyswarms draws from, and put it back afterwards.

    On import and on each construction pyswarms also writes report.log and replaces the root logger, unless LOG_CFG
    names a logging configuration that changes nothing.
    """
    with _GLOBAL_STATE:
        state, configuration = np.random.get_state(), os.environ.get("LOG_CFG")
        os.environ["LOG_CFG"] = str(Path(__file__).with_name("swarm-logging.yaml"))
        np.random.seed(np.random.SeedSequence(seed).generate_state(4))
        try:
            yield
        finally:
            np.random.set_state(state)
            del os.environ["LOG_CFG"]
            if configuration is not None:
                os.environ["LOG_CFG"] = configuration
