"""What `paybid export` makes of a case and a file of bids. Nothing is written here."""

from dataclasses import replace
from pathlib import Path

from fits.cases.jobs import table_files
from fits.errors import InputError, located
from fits.findings import findings_first
from fits.output.delivery import Delivery
from paybid.cases.case import Case, history_remarks, money_remarks
from paybid.cases.sent_bids import read_book, with_its_state
from paybid.files.pairs import bid_offer_pairs
from paybid.files.upload import Upload, check_zone, checked_reserve_type, export_bids
from paybid.market.book import BidBook


def export_job(case: Case, bids_path: Path, zone: str) -> Upload:
    if not zone:
        raise InputError("--zone is missing. Give the control area, such as 10YDE-VE-------2.")
    check_zone(zone)
    with located(f"{case.path}, market"):
        checked_reserve_type(case.rules)
    book = read_book(case, bids_path)
    on_prices = _remarks_on_prices(case, book)
    with located(bids_path.name):
        upload = export_bids(with_its_state(case, book, book, lead_days=case.rules.lead_days), zone)
    return replace(upload, remarks=tuple(findings_first([*on_prices, *upload.remarks])))


def pairs_job(case: Case, bids_path: Path) -> Delivery:
    book = case.read_bids(bids_path)
    with located(bids_path.name):
        pairs = bid_offer_pairs(book)
    overview = pairs.groupby(["settlementDate", "bmUnit"]).size().reset_index(name="pairs")
    return Delivery("Nothing was sent.", [overview], {"remarks": book.remarks}, table_files({"pairs": pairs}))


def _remarks_on_prices(case: Case, book: BidBook) -> list[str]:
    """All that `paybid bid` says of the prices behind these bids. What it refuses is refused here too."""
    if not case.spec.prices.files:
        return list(case.reading)
    try:
        history = case.history
    except InputError as error:
        return [f"The bids were not checked against the price files, for their auction or their unit. {error}"]
    return [
        *money_remarks(case, history, book.periods),
        *history_remarks(case, book.periods, with_results=False),
        *case.reading_up_to(book.periods["start"].max().date()),
    ]
