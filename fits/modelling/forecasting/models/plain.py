"""The paper's price model: one family of distributions, fitted to recent prices by period or by load level.

Khorasani et al. (2018), section III.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.modelling.distributions import (
    Empirical,
    PriceDistribution,
    compare_families,
    fit_distribution,
    sold_with_chance,
    stack,
)
from fits.modelling.distributions.fitting import CLOSED_FORM_FAMILIES, MIN_PRICES, fit_rows
from fits.modelling.forecasting.days.panel import Panel
from fits.modelling.forecasting.learning.sales import MIN_CHANCE
from fits.modelling.forecasting.models.choice import BEST_FAMILY, LEAST_DAYS, PriceModel
from fits.modelling.forecasting.models.fitted import UNSOLD_OUTCOME, Design, FittedModel, Outlook

# Four of each weekday, and still one season.
WINDOW_DAYS = 28
# Each comparison is a numerical search for every family, and neighbouring hours agree.
_MAX_GROUPS_COMPARED = 12


@dataclass(frozen=True, eq=False, repr=False)
class PlainFit(FittedModel):
    """A distribution for each group of periods. It keeps the window's prices and sales, and fits them on first use."""

    prices: Array
    sold: Array
    outcome_days: Indices
    groups: Indices
    load_edges: Array

    @classmethod
    def fit(cls, past: Panel, design: Design, model: PriceModel) -> PlainFit:
        window = _fitting_window(past, model.window_days or WINDOW_DAYS)
        slots, edges = window.prices.shape[2], np.empty(0)
        if model.group_by == "load":
            load = window.known_ahead[design.known_ahead[0]]
            edges = np.nanquantile(load, np.arange(1, model.load_levels) / model.load_levels)
            groups = np.where(np.isfinite(load), edges.searchsorted(load), -1)
        else:
            groups = np.broadcast_to(np.arange(slots) * (model.group_by == "period"), (len(window.days), 1, slots))
        fitted = cls(design, window.prices, window.sold, window.days, groups, edges)
        if design.name == BEST_FAMILY:
            return replace(fitted, design=replace(design, name=fitted.family_scores()["family"][0]))
        return fitted

    def outlooks(self, panel: Panel, days: Sequence[int]) -> Iterator[Outlook]:
        for day in days:
            groups = self.groups[-1, 0]
            if len(self.load_edges):
                groups = self.load_edges.searchsorted(panel.known_ahead[self.design.known_ahead[0]][panel.row(day), 0])
            outcomes = np.where(self.sold == 0, UNSOLD_OUTCOME, self.prices).reshape(len(self.prices), -1)
            yield Outlook(
                sold_with_chance(self._cell_distributions(groups), self._chances[:, groups].ravel()),
                outcomes,
                outcome_days=self.outcome_days,
            )

    def family_scores(self) -> pd.DataFrame:
        """`compare_families` averaged over groups from across the day, best first."""
        samples = [sample for by_group in self._samples for sample in by_group if _can_be_compared(sample)]
        if not samples:
            raise InputError(
                f"Comparing families needs {2 * MIN_PRICES} varying prices in a period of the day. "
                "Give a longer history or window_days, or name a family."
            )
        chosen = np.linspace(0, len(samples) - 1, min(len(samples), _MAX_GROUPS_COMPARED)).round().astype(int)
        scores = pd.concat([compare_families(samples[group]) for group in chosen])
        return scores.groupby("family", as_index=False).mean().sort_values("pinball", kind="stable", ignore_index=True)

    def _cell_distributions(self, groups: Indices) -> PriceDistribution:
        """The distribution of each product in each slot's group. Samples of one size are fitted in one pass."""
        samples = [by_group[group] for by_group in self._samples for group in groups]
        is_one_size = len({len(sample) for sample in samples}) == 1
        if self.name in CLOSED_FORM_FAMILIES and is_one_size and all(map(_can_be_fitted, samples)):
            return fit_rows(np.array(samples), self.name)
        return stack([by_group[group] for by_group in self._distributions for group in groups])

    @cached_property
    def _samples(self) -> list[list[Array]]:
        """The prices of each product and group, in time order. A group with too few takes all of its product's."""
        samples = []
        for prices in self.prices.swapaxes(0, 1):
            known = np.isfinite(prices)
            own = [prices[known & (self.groups[:, 0] == group)] for group in range(self._group_count)]
            samples.append([sample if len(sample) >= MIN_PRICES else prices[known] for sample in own])
        return samples

    @cached_property
    def _chances(self) -> Array:
        """The share of auctions that bought something, of shape (products, groups). 1 for a group that had none."""
        in_group = self.groups[..., None] == np.arange(self._group_count)
        held = (np.isfinite(self.sold)[..., None] & in_group).sum(axis=(0, 2))
        unsold = (np.nan_to_num(1 - self.sold)[..., None] * in_group).sum(axis=(0, 2))
        return np.maximum(1 - unsold / np.maximum(held, 1), MIN_CHANCE)

    @property
    def _group_count(self) -> int:
        return max(self.groups.max(), len(self.load_edges)) + 1

    @cached_property
    def _distributions(self) -> list[list[PriceDistribution]]:
        return [
            [
                fit_distribution(sample, self.name) if _can_be_fitted(sample) else Empirical(sample)
                for sample in by_group
            ]
            for by_group in self._samples
        ]


def _fitting_window(past: Panel, days: int) -> Panel:
    """The latest days with results. A product that has paused keeps its last week before the pause."""
    starts = past.window_starts(days, LEAST_DAYS)
    rows = np.flatnonzero(past.has_results)
    rows = rows[rows >= starts.min()]
    window = past.select(rows)
    is_too_early = (rows[:, None] < starts)[..., None]
    prices, sold = np.where(is_too_early, np.nan, window.prices), np.where(is_too_early, np.nan, window.sold)
    return replace(window, prices=prices, sold=sold)


def _can_be_fitted(sample: Array) -> bool:
    return len(sample) >= MIN_PRICES and _varies(sample)


def _varies(sample: Array) -> bool:
    return bool((sample != sample[:1]).any())


def _can_be_compared(sample: Array) -> bool:
    """Whether there are enough prices, and the earlier ones, which the held-out score is fitted on, vary."""
    return len(sample) >= 2 * MIN_PRICES and _varies(sample[: len(sample) // 2])
