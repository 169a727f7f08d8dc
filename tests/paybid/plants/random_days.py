"""Random plants and schedules in whole MW, for the tests against the MILP. All prices are synthetic."""

import numpy as np
import pandas as pd

import fits
import paybid
from fits.modelling.forecasting.dependence import ranks_of

from .unit_commitment import Span


def periods_of(count, hours=1, first_day="2024-05-01"):
    edges = pd.Timestamp(first_day, tz="UTC") + pd.to_timedelta(hours * np.arange(count + 1), unit="h")
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "product": ""})


def given(prices, hours=1):
    """Equally likely scenarios, of shape (scenarios, periods)."""
    return fits.Forecast(periods_of(prices.shape[1], hours), fits.Empirical(prices.T), ranks=ranks_of(prices))


def random_plant(generator, *, has_ramp, **keys):
    """A plant of 100 MW for hourly periods. Every other one has warm and cold starts."""
    min_load_mw, start_cost = int(generator.integers(20, 50)), int(generator.integers(100, 2500))
    if generator.random() < 0.5:
        keys |= {"warm_start_cost": 2 * start_cost, "warm_after_hours": 3, "cold_start_cost": 3 * start_cost}
        keys |= {"cold_after_hours": int(generator.integers(4, 9))}
    return paybid.Unit(
        "P",
        100,
        paybid.TableCost([60, 80, 100], np.sort(generator.integers(25, 45, 3)).tolist()),
        min_load_mw=min_load_mw,
        start_cost=start_cost,
        min_up_hours=int(generator.integers(6)),
        min_down_hours=int(generator.integers(5)),
        ramp_mw_per_min=int(generator.integers(8, 40)) / 60 if has_ramp else None,
        initial_mw=int(generator.choice([0, generator.integers(min_load_mw, 101)])),
        initial_hours=int(generator.choice([1, 2, 30])),
        **keys,
    )


def random_schedule(generator, unit, periods):
    """A schedule with an outage, a derating, a must-run, a higher minimum load and dearer starts, and its `Span`."""
    count = len(periods)
    capacity_mw, min_load_mw = np.full(count, 100.0), np.full(count, float(unit.min_load_mw))
    must_run, start_cost = np.zeros(count, dtype=bool), unit.start_cost * generator.choice([1, 1, 2], count)
    outage, derating, higher, forced = generator.choice(count, 4, replace=False)
    capacity_mw[[outage, derating]], min_load_mw[higher], must_run[forced] = (0, 70), unit.min_load_mw + 10, True
    columns = {"capacity_mw": capacity_mw, "min_load_mw": min_load_mw, "must_run": must_run, "start_cost": start_cost}
    schedule = paybid.read_schedule(periods[["start", "end"]].assign(unit=unit.name, **columns))
    return schedule, Span(np.ones(count), capacity_mw, must_run, start_cost, min_load_mw)


def random_prices(generator, count):
    """Whole prices that swing about the plants' costs."""
    swing = 18 * np.sin(np.arange(count) / generator.uniform(1, 4) + generator.uniform(0, 6))
    return (36 + swing + generator.normal(0, 8, count)).round()
