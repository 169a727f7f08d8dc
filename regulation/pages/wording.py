"""Sentences and amounts that several reports share."""

from functools import partial

from fits.output.text import money
from regulation.pages.charts import CURRENCY
from regulation.pages.facts import Estimate

usd = partial(money, currency=CURRENCY)
# A smaller amount prints as 0.00.
_HALF_A_CENT = 0.005


def gain_sentence(gain: Estimate, verb: str = "should earn") -> str:
    """The headline of every report: what the offers gain over offers at cost, and whether that could be chance."""
    mean, low, high = gain
    if max(map(abs, gain)) < _HALF_A_CENT:
        return "Offers at cost do as well as these."
    interval = f" (95% interval of the gain: {money(low)} to {money(high)})" if high - low >= _HALF_A_CENT else ""
    sentence = f"These offers {verb} {usd(abs(mean))} {'more' if mean >= 0 else 'less'} than offers at cost{interval}."
    return sentence if low >= _HALF_A_CENT else f"{sentence} Offers at cost do {'better' if high < 0 else 'as well'}."
