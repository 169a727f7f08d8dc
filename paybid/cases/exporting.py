"""What `paybid export` makes of a case and a file of bids. Nothing is written here."""

from pathlib import Path

from fits.errors import located
from paybid.cases.case import Case
from paybid.files.upload import Upload, check_zone, checked_reserve_type, export_bids


def export_job(case: Case, bids_path: Path, zone: str) -> Upload:
    check_zone(zone)
    with located(f"{case.path}, market"):
        checked_reserve_type(case.rules)
    book = case.read_bids(bids_path)
    with located(bids_path.name):
        return export_bids(book, zone)
