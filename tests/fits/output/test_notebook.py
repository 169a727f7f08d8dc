"""Results in a notebook, which shows what ``_repr_html_`` returns."""

import html
import inspect

import pandas as pd
import pytest

import fits
import paybid
import regulation
from fits.output.notebook import ShownAsTable

NAME = "<b>$x$</b>"


@pytest.mark.parametrize("package", [fits, paybid, regulation], ids=lambda package: package.__name__)
def test_every_public_class_with_a_table_shows_it(package):
    classes = [found for name in package.__all__ if inspect.isclass(found := getattr(package, name))]
    assert [one for one in classes if hasattr(one, "to_frame") and not issubclass(one, ShownAsTable)] == []


def test_a_result_is_its_headline_over_its_table_and_names_stay_text():
    starts = pd.date_range("2025-06-02", periods=96, freq="15min", tz="UTC")
    periods = pd.DataFrame({"start": starts, "end": starts + pd.Timedelta("15min"), "product": ""})
    forecast = fits.Forecast(periods, fits.Normal([30] * 96, 6))
    bids = paybid.bid_fleet(paybid.Unit(NAME, 10, paybid.QuadraticCost(20)), forecast)
    for result in (bids, bids.bids[0]):
        shown = result._repr_html_()
        assert html.escape(repr(result)) in shown
        assert "<th>price_from</th>" in shown
        assert NAME not in shown
        assert html.escape(NAME) in shown
        assert shown.count("<tr>") <= 11


def test_a_report_shows_itself_in_a_frame_that_runs_nothing():
    report = fits.Report(NAME, "An answer.")
    assert report._repr_html_().startswith(f'<iframe sandbox srcdoc="{html.escape(report.html())}"')
