"""How the bid report and the risk report word a simulation. ``monte_carlo`` is `Simulation.summary`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from fits.output.text import HALF_A_CENT, about, with_estimates

# The least share that one decimal of a per cent can show.
_LEAST_SHOWN = 0.001
# A higher bound would read "under 100%", which says nothing.
_MOST_TELLING_BOUND = 0.99


def chance_text(monte_carlo: Mapping[str, Any], name: str) -> str:
    """A chance with its standard error, or its range where that would pass 0 or 100%."""
    chance, error, bound = (monte_carlo[name + suffix] for suffix in ("", "_error", "_bound"))
    if bound == 0:
        return "none"
    error = max(error, _LEAST_SHOWN)
    if chance < error:
        if bound > _MOST_TELLING_BOUND:
            return "not known"
        return f"under {100 * bound:.2g}%" if bound > _LEAST_SHOWN else f"under {_LEAST_SHOWN:.1%}"
    if chance + error > 1:
        return f"{chance - error:.1%} to 100%"
    return f"{chance:.1%} ± {error:.1%}"


def chance_numbers(monte_carlo: Mapping[str, Any]) -> dict[str, str]:
    """The two chances at the head of a report."""
    return {
        "Chance of selling nothing": chance_text(monte_carlo, "chance_of_no_sale"),
        "Chance of a loss": chance_text(monte_carlo, "chance_of_loss"),
    }


def measures_table(measures: pd.DataFrame) -> pd.DataFrame:
    """The table of `Simulation.measures` for a reader. An error of 0 only says that many outcomes were alike."""
    table = with_estimates(measures, "value", "standard_error")
    return table.assign(standard_error=table["standard_error"].where(table["standard_error"] > 0))


def evidence_text(monte_carlo: Mapping[str, Any]) -> str:
    """What the standard errors stand on."""
    if monte_carlo["past_days"] is None:
        return "The standard errors cover the sampling, not the forecast's own error."
    return (
        f"They stand on {monte_carlo['past_days']:,} past days or given scenarios, and the standard errors are those "
        "that so many imply. More draws would not shrink them, and they leave out a change in the market."
    )


def check_text(monte_carlo: Mapping[str, Any], expected_profit: float, currency: str, *, by_formula: bool) -> str:
    """The draws' mean as a check on the expected profit, without a second mean for the reader to choose from."""
    gap = about(abs(monte_carlo["mean"] - expected_profit), currency)
    error = about(monte_carlo["standard_error"], currency)
    if monte_carlo["standard_error"] < HALF_A_CENT:
        return "Every scenario has the same profit."
    if not by_formula:
        source = "Where a unit's day is bid as a whole, its expected profit is a mean over scenarios."
        return f"{source} The draws' mean differs from it by {gap}, with a sampling error of {error}."
    return f"The expected profit is by formula. The scenarios confirm it to {gap}, with a sampling error of {error}."
