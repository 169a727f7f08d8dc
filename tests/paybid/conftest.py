import numpy as np
import pandas as pd
import pytest

import fits
import paybid


@pytest.fixture
def genco():
    """The unit of Khorasani et al. (2018), section V."""
    return paybid.Unit("GenCo", 200, paybid.QuadraticCost(25, 0.1))


@pytest.fixture
def mcp():
    return fits.Normal(30, 6)


@pytest.fixture
def make_forecast():
    """A synthetic forecast for consecutive periods in Berlin time, with a normal price of rising mean."""
    from fits.modelling.forecasting import Forecast

    def make(day="2024-05-01", hours=4, products=("",)):
        clock = pd.date_range(day, periods=24 // hours + 1, freq=f"{hours}h")
        edges = clock.tz_localize("Europe/Berlin", nonexistent="shift_forward", ambiguous=True)
        periods = pd.DataFrame({"start": edges[:-1], "end": edges[1:]}).merge(
            pd.DataFrame({"product": products}), how="cross"
        )
        return Forecast(periods, fits.Normal(30 + np.arange(len(periods)), 6))

    return make
