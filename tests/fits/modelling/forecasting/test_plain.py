"""The paper's plain fits, and the comparison of models."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import fits
from fits.output.files import json_text


def test_a_fit_by_period_is_the_mean_and_spread_of_that_periods_last_four_weeks(market):
    history = market(40)
    window = history.results["price"].to_numpy().reshape(40, 6)[-28:]
    forecast = fits.forecast(history, model="normal")
    assert forecast.distribution.quantile(0.2) == pytest.approx(stats.norm(window.mean(0), window.std(0)).ppf(0.2))
    pooled = fits.forecast(history, model=fits.PriceModel("normal", group_by="none"))
    assert pooled.distribution.mean() == pytest.approx(window.mean())


def test_a_fit_by_load_level_is_the_mean_of_the_periods_with_such_a_load(market):
    history = market(29)
    load, prices = history.known_ahead["Load forecast"].to_numpy(), history.results["price"].to_numpy()[:-6]
    high = load > np.median(load[:-6])
    forecast = fits.forecast(history, "2024-01-29", model=fits.PriceModel("normal", group_by="load", load_levels=2))
    assert forecast.distribution.mean() == pytest.approx([prices[high[:-6] == level].mean() for level in high[-6:]])
    with pytest.raises(fits.InputError, match='needs "Load forecast" for 2024-01-30'):
        fits.forecast(history, model=fits.PriceModel("normal", group_by="load"))


def test_the_best_family_for_two_peaked_prices_has_two_peaks(market):
    history, generator = market(98), np.random.default_rng(0)
    prices = generator.normal(generator.choice([20, 90], len(history)), 2)
    history = replace(history, results=history.results.assign(price=prices))
    model = fits.PriceModel("best-family", group_by="none", window_days=90)
    comparison = fits.compare_models(history, model=model, held_out_days=1)
    assert comparison.fitted.name == comparison.summary()["best_family"]
    assert comparison.fitted.name in ("mixture", "kernel", "empirical")
    assert comparison.families.set_index("family")["aic"].idxmin() == "mixture"


def test_a_comparison_shows_the_table_that_the_best_family_was_picked_by_at_a_longer_lead(market):
    # With a lead of one day the family is picked again for 2024-03-04, and with two for the day after.
    history, model = market(63, minutes=720), fits.PriceModel("best-family", group_by="none", window_days=21)
    comparison = fits.compare_models(history, "2024-03-04", model=model, held_out_days=1, lead_days=2)
    assert comparison.families.equals(comparison.fitted.family_scores())


def test_a_comparison_scores_each_model_on_the_same_unseen_days(market):
    import scoringrules  # it compiles for seconds, so not in every process that collects the tests

    history, steps = market(43, minutes=720), []
    comparison = fits.compare_models(history, "2024-02-12", held_out_days=7, progress=lambda *step: steps.append(step))
    table, summary = comparison.to_frame().set_index("model"), json.loads(json_text(comparison.summary()))

    prices, levels = history.results["price"].to_numpy().reshape(43, 2), np.arange(1, 100)[:, None] / 100
    losses = []
    for day in range(35, 42):
        window = prices[day - 28 : day]
        losses.append(
            scoringrules.quantile_score(prices[day], stats.norm(window.mean(0), window.std(0)).ppf(levels), levels)
        )
    assert table.loc["normal", "pinball"] == pytest.approx(np.mean(losses))
    assert summary["held_out"] == {"first_day": "2024-02-05", "last_day": "2024-02-11", "days": 7}
    assert summary["model"] == summary["best_model"] == "autoregression"
    assert any('"ensemble" is left out' in remark for remark in summary["remarks"])
    assert steps[-1] == (6, 6)
    assert comparison.report().html().count("<svg") == 4
