"""The forecast of the day after the delivery day, on synthetic prices with a known weekly pattern."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits

STARTS = pd.date_range("2025-06-02", "2025-08-18", freq="4h", tz="Europe/Berlin", inclusive="left")
LEVELS = np.select([STARTS.day_of_week == 5, STARTS.day_of_week == 6], [30, 10], 50)
HISTORY = fits.read_prices(pd.Series(LEVELS + STARTS.hour + np.random.default_rng(0).normal(0, 1, len(STARTS)), STARTS))


@pytest.mark.parametrize(
    ("day", "level"), [("2025-08-13", 50), ("2025-08-15", 30), ("2025-08-16", 10), ("2025-08-17", 50)]
)
def test_it_has_the_profile_of_its_own_kind_of_day(day, level):
    next_day = fits.forecast(HISTORY, day, model="empirical").next_day
    assert next_day.mean(axis=0) == pytest.approx(level + np.arange(0, 24, 4), abs=8)


@pytest.mark.parametrize("lead_days", [1, 2])
def test_it_uses_no_result_that_was_not_out(lead_days):
    is_open = HISTORY.results["start"] >= pd.Timestamp(f"2025-08-{14 - lead_days}", tz="Europe/Berlin")
    other = replace(HISTORY, results=HISTORY.results.assign(price=HISTORY.results["price"].mask(is_open, 99)))
    one, two = (
        fits.forecast(own, "2025-08-13", model="empirical", lead_days=lead_days).next_day for own in (HISTORY, other)
    )
    assert np.array_equal(one, two)
