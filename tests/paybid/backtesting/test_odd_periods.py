"""Forecasts, files and books whose periods or products are not spelt or cut as the history's are."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from paybid.cases.starter import synthetic_prices

DAY = "2025-02-05"
RULES = paybid.MarketRules(max_segments=2, quantity_step_mw=5)
ENERGY = synthetic_prices(days=40)
SPOT = fits.read_prices(synthetic_prices(days=40, minutes=60, seed=5))
SELLER = paybid.Unit("Gas", 50, paybid.QuadraticCost(40, 0.1))
PLANT = replace(SELLER, min_load_mw=20, start_cost=2000)
BATTERY = paybid.Unit("Store", 10, paybid.QuadraticCost(2), battery=paybid.Battery(20), reserve_mw={"POS": 5})


def reserve_history(product):
    return fits.read_prices(ENERGY.assign(product=product, price=(ENERGY["price"] / 3).round(2))).with_spot(SPOT)


def forecast_of(history, hours=range(24)):
    forecast = fits.forecast(replace(history, spot=None), DAY, model="normal")
    return forecast.take(np.flatnonzero(forecast.periods["start"].dt.hour.isin(hours)))


def settled_profit(table, unit, history):
    return paybid.review_bids(paybid.read_bids(table, unit, RULES), history, model="normal").profit


def test_reserve_is_backtested_on_the_whole_real_spot_day_when_only_a_part_was_forecast():
    history = reserve_history("POS")
    own = forecast_of(history, [8, 12, 16]).with_spot(forecast_of(SPOT, range(8, 20)))
    result = paybid.backtest(BATTERY, history, RULES, DAY, DAY, model=own)
    assert result.settlements["sold_mw"].sum() > 0
    assert result.profit == pytest.approx(settled_profit(result.bids, BATTERY, history))


def test_reserve_is_backtested_on_a_forecast_in_another_zone():
    history = reserve_history("POS")
    local = forecast_of(history, [8, 12, 16])
    in_utc = local.periods.assign(**{side: local.periods[side].dt.tz_convert("UTC") for side in ("start", "end")})
    plant = replace(SELLER, cost=paybid.QuadraticCost(75), reserve_mw={"POS": 10})
    usual, other = (
        paybid.backtest(plant, history, RULES, DAY, DAY, model=own) for own in (local, replace(local, periods=in_utc))
    )
    real_money = ["profit", "zero_cost", "perfect_foresight_profit"]
    assert other.settlements[real_money].to_numpy() == pytest.approx(usual.settlements[real_money].to_numpy())
    assert usual.settlements["perfect_foresight_profit"].sum() > 0


@pytest.mark.parametrize("spelling", ["da", ""])
def test_a_row_of_a_plant_may_spell_its_product_otherwise_or_leave_it_out(spelling):
    history = fits.read_prices(ENERGY.assign(product="DA"))
    table = paybid.bid_fleet(PLANT, forecast_of(history), RULES).to_frame()
    respelt = table.assign(product=table["product"].mask(table["start"].dt.hour == 16, spelling))
    assert settled_profit(respelt, PLANT, history) == settled_profit(table, PLANT, history) != 0


def test_reserve_that_names_no_product_is_for_the_only_one_unless_that_is_of_the_other_direction():
    history = reserve_history("POS")
    table = paybid.bid_fleet(BATTERY, fits.forecast(history, DAY, model="normal"), RULES).to_frame()
    unnamed = table.drop(columns="product")
    assert settled_profit(unnamed, BATTERY, reserve_history("aFRR")) == settled_profit(table, BATTERY, history) != 0
    with pytest.raises(fits.InputError, match="there are no prices for POS"):
        settled_profit(unnamed, BATTERY, reserve_history("NEG"))


def test_a_unit_with_no_product_bids_for_the_product_with_no_name():
    forecast = forecast_of(fits.read_prices(pd.concat([ENERGY.assign(product=name) for name in "AB"])))
    forecast = replace(forecast, periods=forecast.periods.replace({"product": {"A": ""}}))
    assert set(paybid.bid_fleet(SELLER, forecast, RULES).to_frame()["product"]) == {""}


def test_a_book_may_be_empty_or_hold_two_curves_of_a_unit_in_one_period():
    history = fits.read_prices(ENERGY)
    bids = paybid.bid_fleet(SELLER, forecast_of(history), RULES)
    once, twice, never = (paybid.settle(bids.with_entries(bids.offers * count), history) for count in (1, 2, 0))
    assert twice["profit"].tolist() == 2 * once["profit"].tolist()
    assert never.empty
    assert never.dtypes[["start", "profit"]].equals(once.dtypes[["start", "profit"]])


def test_a_price_typed_per_block_must_keep_the_floor_per_hour():
    typed = pd.DataFrame([{"unit": "Gas", "start": f"{DAY} 00:00", "end": f"{DAY} 04:00", "to_mw": 50, "price": 8}])
    book = paybid.read_bids(typed, SELLER, replace(RULES, price_floor=5), timezone="Europe/Berlin")
    with pytest.raises(fits.InputError, match=r"per block .* below the floor of 5"):
        paybid.settle(book, fits.read_prices(ENERGY, paid_per="block"))


def test_the_start_is_spread_over_the_first_days_period_whatever_the_later_ones():
    cut = pd.Timestamp("2025-02-06", tz="Europe/Berlin")
    finer = synthetic_prices(days=40, minutes=120)
    history = fits.read_prices(pd.concat([ENERGY[ENERGY["start"] < cut], finer[finer["start"] >= cut]]))
    short, long = (paybid.backtest(PLANT, history, RULES, DAY, last, model="normal") for last in (DAY, "2025-02-08"))
    assert long.days["start_spread"][0] == short.days["start_spread"][0] != 0


def test_a_unit_that_is_too_small_on_most_days_is_backtested_on_the_others():
    raised = pd.DataFrame([{"unit": "Gas", "start": f"{DAY} 00:00", "end": "2025-02-06 00:00", "capacity_mw": 5}])
    schedule = paybid.read_schedule(raised, timezone="Europe/Berlin")
    small, history = replace(SELLER, capacity_mw=0.5), fits.read_prices(ENERGY)
    result = paybid.backtest(small, history, RULES, DAY, "2025-02-06", model="normal", schedule=schedule)
    assert result.days["cost_plus_markup"].notna().tolist() == [True, False]

    result.summary()["baselines"].clear()
    assert result.summary()["baselines"]
