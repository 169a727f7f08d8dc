import numpy as np
import pandas as pd
import pytest

from fits.modelling.history import PriceHistory

NOISE, SHOCK, PERSISTENCE, LOAD_EFFECT = 2.0, 3.0, 0.8, 0.5


def synthetic_history(days=80, *, first="2024-01-01", minutes=240, zone="UTC", level=50.0, products=("",), seed=0):
    """Synthetic prices: a daily shape, a known effect of load, a level that persists from day to day, and noise.

    Given all of the past, a price is normal with a standard deviation of about hypot(NOISE, SHOCK) = 3.6.
    """
    generator = np.random.default_rng(seed)
    clock = pd.date_range(first, periods=days * 1440 // minutes + 1, freq=f"{minutes}min")
    if minutes > 60:
        edges = clock.tz_localize(zone)
    else:
        edges = pd.date_range(clock[0], clock[-1], freq=f"{minutes}min", tz=zone)
    start = edges[:-1]
    day = (start.tz_localize(None) - clock[0]).days.to_numpy()
    drift = np.convolve(generator.normal(0, SHOCK, days + 59), PERSISTENCE ** np.arange(60), "valid")[day]
    load = 100 + generator.normal(0, 15, days)[day] + generator.normal(0, 5, len(start))
    mean = level - 8 * np.cos(2 * np.pi * start.hour.to_numpy() / 24) + LOAD_EFFECT * (load - 100) + drift
    results = pd.concat(
        pd.DataFrame({"start": start, "end": edges[1:], "product": product}).assign(
            price=mean + 20 * number + generator.normal(0, NOISE, len(start))
        )
        for number, product in enumerate(products)
    )
    results = results.sort_values(["start", "product"], ignore_index=True)
    return PriceHistory(results, pd.DataFrame({"Load forecast": load}, index=start), "EUR")


@pytest.fixture(scope="session")
def market():
    return synthetic_history
