import datetime as dt
from dataclasses import replace

import numpy as np
import pytest

import fits
from fits.modelling.forecasting.days.calendar import REST_DAY, calendar_of_zone, day_kinds, is_holiday
from paybid.cases.starter import synthetic_prices


def ordinals(*days):
    return np.array([dt.date.fromisoformat(day).toordinal() for day in days])


def test_an_older_name_of_a_zone_has_its_country():
    countries = {"US/Eastern": "US", "Asia/Calcutta": "IN", "Iran": "IR", "Europe/Oslo": "NO", "Iceland": "IS"}
    countries |= {"EST": "US", "CET": "common", "Etc/GMT+5": "common"}
    assert {zone: calendar_of_zone(zone) for zone in countries} == countries


def test_friday_is_the_day_of_rest_in_iran():
    assert (day_kinds("IR", ordinals("2024-10-11", "2024-10-13")) == REST_DAY).tolist() == [True, False]


@pytest.mark.parametrize(
    ("zone", "stated", "days"),
    [
        # Easter Monday and the summer bank holiday in England; Good Friday, Easter Monday and Whit Monday in Zurich.
        ("Europe/London", None, ["2024-04-01", "2024-08-26"]),
        ("UTC", "GB", ["2024-04-01", "2024-08-26"]),
        ("Europe/Zurich", None, ["2024-03-29", "2024-04-01", "2024-05-20"]),
    ],
)
def test_a_new_model_has_the_usual_region_and_a_saved_one_keeps_its_calendar(zone, stated, days, tmp_path):
    history = fits.read_prices(synthetic_prices(days=70), timezone=zone)
    fitted = fits.fit_model(history, model=fits.PriceModel(name="autoregression", holidays=stated))
    assert is_holiday(fitted.design.holidays, ordinals(*days)).all()

    path, country = tmp_path / "model.json", fitted.design.holidays[:2]
    fits.save_model(replace(fitted, design=replace(fitted.design, holidays=country)), path)
    assert not is_holiday(fits.load_model(path).design.holidays, ordinals("2024-04-01")).any()
