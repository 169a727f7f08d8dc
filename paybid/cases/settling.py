"""What `paybid settle` makes of a case and a file of bids. Nothing is written here."""

import datetime as dt
import math
from dataclasses import replace
from pathlib import Path

from fits.errors import InputError, located
from fits.output.delivery import Delivery
from fits.output.files import csv_text
from fits.output.text import money
from paybid.backtesting.review import Review, review_bids
from paybid.cases.case import Case, history_remarks, money_remarks
from paybid.market.book import BidBook


def settle_job(case: Case, bids_path: Path, first: dt.date | None, last: dt.date | None) -> Delivery:
    history, model = case.history, case.model
    book = case.read_bids(bids_path)
    doubts = money_remarks(case, history, book.periods)
    with located(bids_path.name):
        review = review_bids(_between(book, first or dt.date.min, last or dt.date.max), history, model=model)
    on_prices = history_remarks(case, review.settlements, with_results=True)
    review = replace(review, remarks=(*doubts, *on_prices, *review.remarks))
    days = review.by_day()
    return Delivery(
        answer=_answer(review, days["day"].min(), days["day"].max()),
        tables=[days, review.by_unit()] if len(days) > 1 else [review.by_unit()],
        summary={**review.summary(), "reading": case.reading_up_to(days["day"].max())},
        contents={"settlement.csv": csv_text(review.to_frame())},
    )


def _between(book: BidBook, first: dt.date, last: dt.date) -> BidBook:
    days = book.periods["start"].dt.date.tolist()
    chosen = book.with_entries(entry for entry in book.offers if first <= days[entry.period] <= last)
    if days and not chosen.offers:
        raise InputError(f"the bids are for {_span(min(days), max(days))}. Correct --from and --to.")
    return chosen


def _answer(review: Review, first: dt.date, last: dt.date) -> str:
    earned, expected, possible = (
        money(amount, review.currency)
        for amount in (review.profit, review.expected_profit, review.perfect_foresight_profit)
    )
    expectation = "" if math.isnan(review.expected_profit) else f" At gate closure, {expected} was expected."
    foresight = f" Perfect foresight would have earned {possible}."
    return f"The bids for {_span(first, last)} earned {earned}.{expectation}{foresight}"


def _span(first: dt.date, last: dt.date) -> str:
    return f"{first}" if first == last else f"{first} to {last}"
