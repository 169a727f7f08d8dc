"""Which remarks are warnings. The examples are worded as the product words them."""

import re
from pathlib import Path

import pytest

from fits.output.remarks import STAKES, is_warning, warnings_and_notes

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.parametrize(
    "remark",
    [
        "Check [wild-price] prices.csv, line 361: 9,000 is far from all others.",
        "Spot market: Check [level-jump] The prices jump.",
        "The history is stale: the last price before 2025-07-09 is for 2025-06-30. Add the latest results.",
        "Battery: it is taken to have traded nothing since. If it did, settle those bids.",
        '"wind" gives values that end after its gate closure. That is look-ahead: raise lag_minutes to 90.',
        'Down: no bid, because "bid" has no forecast of the open periods.',
        "Gas: 20 MW cost more than the cap of 500. They are bid all the same, and lose money if accepted.",
        "3 of 30 days could not be bid, first 2025-06-02: no prices.",
    ],
)
def test_a_remark_with_a_mend_or_with_money_at_stake_is_a_warning(remark):
    assert is_warning(remark)


@pytest.mark.parametrize(
    "remark",
    [
        'prices.csv: Read "Price, set by the operator"; time from "start", "end".',
        '1,092 prices from 2025-04-01 00:00 to 2025-07-01 00:00, Europe/Berlin, products "bid", "offer".',
        "Left out 2 rows that only repeated another.",
        "Nothing was bought in the 3,380 periods with no price.",
        "Coal: its ramp or minimum down time holds MW back in some periods.",
        "Bid only in part: 2 days, first 2025-06-02: a period has no result.",
        "Under 56 days were bid: the leads are less sure than their intervals say.",
    ],
)
def test_a_remark_on_how_a_result_came_about_is_a_note(remark):
    assert not is_warning(remark)


def test_a_check_comes_first_and_no_remark_twice():
    remarks = ["Read it.", "It is old. Add more.", "Check [dash] A dash.", "Read it."]
    assert warnings_and_notes(remarks) == (["Check [dash] A dash.", "It is old. Add more."], ["Read it."])


def test_every_stake_is_still_worded_so_in_a_remark():
    """A remark that is reworded would otherwise become a note, unnoticed."""
    files = [path for package in ("fits", "paybid", "regulation") for path in (ROOT / package).rglob("*.py")]
    source = " ".join(path.read_text(encoding="utf-8") for path in files if path != ROOT / "fits/output/remarks.py")
    as_one_line = re.sub(r'"\n\s+f?"', "", source)
    assert [stake for stake in STAKES if stake not in as_one_line] == []
