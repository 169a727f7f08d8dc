"""The commands and their options. Each imports its work when it runs, so that --help answers at once."""

import datetime as dt
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from fits.commands import terminal
from fits.commands.frame import (
    CaseFile,
    FirstDay,
    Jobs,
    LastDay,
    NewFolder,
    Out,
    Scheduler,
    between_notes_and_warnings,
    deliver,
    new_app,
    parse_day,
    past_day_remarks,
    start_case,
    without_waiting_for_the_compiler,
)
from fits.errors import InputError

app = new_app("Best bid curves for pay-as-bid auctions, with their risk and a backtest. Start with: paybid init demo")

Date = Annotated[str | None, typer.Option(metavar="DAY", help="The delivery day. [default: after the last price]")]
At = Annotated[str | None, typer.Option(metavar="TIME", help="Under lead_minutes: 2024-06-12T09:30, say, or now.")]
Xlsx = Annotated[bool, typer.Option("--xlsx", help="Also write bids.xlsx.")]


def main() -> None:
    terminal.run(app)


@app.command()
def init(
    folder: NewFolder = Path(),
    reserve: Annotated[bool, typer.Option("--reserve", help="A plant and a battery that sell reserve.")] = False,
    balancing: Annotated[bool, typer.Option("--balancing", help="Bids up and down, an hour ahead.")] = False,
    hydro: Annotated[bool, typer.Option("--hydro", help="A reservoir, bid from its water value.")] = False,
) -> None:
    """Write a commented case with synthetic data."""
    from paybid.cases.balancing_starter import balancing_starter_files
    from paybid.cases.reserve_starter import reserve_starter_files
    from paybid.cases.starter import hydro_starter_files, starter_files

    starters = {
        "--reserve": reserve_starter_files,
        "--balancing": balancing_starter_files,
        "--hydro": hydro_starter_files,
    }
    chosen = [flag for flag, is_given in zip(starters, (reserve, balancing, hydro), strict=True) if is_given]
    if len(chosen) > 1:
        raise InputError(f"{chosen[0]} and {chosen[1]} are two different cases. Choose one.")
    start_case("paybid", folder, starters[chosen[0]]() if chosen else starter_files())


@app.command()
def read(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Price files or globs.")],
    price: Annotated[str | None, typer.Option(metavar="COL", help="The price column, or a part of its name.")] = None,
    where: Annotated[list[str] | None, typer.Option(metavar="COL=VALUE", help="Keep only these rows.")] = None,
    timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="Such as Europe/Berlin.")] = None,
    date_order: Annotated[str | None, typer.Option(metavar="dmy|mdy|ymd", help="For dates such as 03/04/24.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="For numbers such as 1,234.")] = None,
    stamps: Annotated[str | None, typer.Option(metavar="start|end", help="What a lone time marks.")] = None,
    file_timezone: Annotated[str | None, typer.Option(metavar="ZONE", help="If the times are in UTC, say.")] = None,
    paid_per: Annotated[str | None, typer.Option(metavar="hour|block", help="What a price for one MW buys.")] = None,
) -> None:
    """Show how price files are understood, as tidy CSV."""
    from fits.output.files import csv_text
    from fits.reading import read_prices

    options: dict[str, Any] = {"timezone": timezone, "date_order": date_order, "decimal": decimal, "stamps": stamps}
    options |= {"file_timezone": file_timezone, "paid_per": paid_per}
    with terminal.progress_bar("Reading"):
        history = read_prices(files, price=price, where=_conditions(where or []), **options)
    terminal.show_remarks(history.remarks)
    terminal.show_text(csv_text(history.results[["start", "end", "product", "price"]]).rstrip("\n"))


@app.command()
def fit(case: CaseFile, date: Date = None, out: Out = Path("out")) -> None:
    """Fit and compare price models."""
    from paybid.cases.case import read_case
    from paybid.cases.jobs import fit_job

    with terminal.progress_bar("Comparing models") as progress:
        delivery = fit_job(read_case(case), _chosen_day(date), progress)
    deliver(delivery, out, "paybid fit")


@app.command()
def bid(
    case: CaseFile,
    date: Date = None,
    out: Out = Path("out"),
    xlsx: Xlsx = False,
    at: At = None,
    standing: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The bids that stand. [default: the last in --out]")
    ] = None,
) -> None:
    """Find the best bids for one delivery day, or for the open periods."""
    from paybid.cases.jobs import bid_job
    from paybid.cases.remembering import read_remembering_case
    from paybid.cases.standing import Standing

    with without_waiting_for_the_compiler():
        with terminal.progress_bar("Bidding"):
            opened, day = read_remembering_case(case), _chosen_day(date)
            delivery = bid_job(opened, day, xlsx=xlsx, at=_chosen_time(at), standing=Standing(out, standing))
        deliver(delivery, out, "paybid bid", [] if date or at else past_day_remarks(delivery.summary["day"]))


@app.command()
def backtest(
    case: CaseFile,
    first: FirstDay,
    last: LastDay,
    out: Out = Path("out"),
    jobs: Jobs = -1,
    xlsx: Xlsx = False,
    scheduler: Scheduler = None,
) -> None:
    """Bid and settle past days, beside rules of thumb."""
    from paybid.cases.case import read_case
    from paybid.cases.jobs import backtest_job

    with terminal.progress_bar("Backtest") as progress:
        delivery = backtest_job(
            read_case(case),
            parse_day("--from", first),
            parse_day("--to", last),
            progress,
            jobs=jobs,
            xlsx=xlsx,
            scheduler=scheduler,
        )
    deliver(delivery, out, "paybid backtest")


@app.command()
def risk(
    case: CaseFile,
    bids: Annotated[Path, typer.Option(metavar="FILE", help="Ours or your own, laid out as bids.csv.")],
    date: Annotated[str | None, typer.Option(metavar="DAY", help="Which day, if the file holds several.")] = None,
    out: Out = Path("out"),
    at: At = None,
) -> None:
    """Simulate the profit and the bad days of any bids."""
    from paybid.cases.jobs import risk_job
    from paybid.cases.remembering import read_remembering_case

    with terminal.progress_bar("Risk") as progress:
        delivery = risk_job(read_remembering_case(case), bids, _chosen_day(date), progress, _chosen_time(at))
    deliver(delivery, out, "paybid risk")


@app.command()
def export(
    case: CaseFile,
    bids: Annotated[Path, typer.Option(metavar="FILE", help="Ours or your own, laid out as bids.csv.")],
    zone: Annotated[str, typer.Option(metavar="EIC", help="The German control area, such as 10YDE-VE-------2.")] = "",
    out: Out = Path("out"),
) -> None:
    """Write bids for regelleistung.net, or as bid-offer pairs. Sends nothing."""
    from fits.output.earlier import keep_earlier
    from paybid.cases.exporting import export_job, pairs_job
    from paybid.cases.remembering import read_remembering_case
    from paybid.files.upload import COMMAND

    opened = read_remembering_case(case)
    if opened.rules.bid_offer_pairs:
        deliver(pairs_job(opened, bids), out, COMMAND)
        return
    with terminal.progress_bar("Exporting"):
        upload = export_job(opened, bids, zone)
    on_earlier_output = keep_earlier(out, COMMAND, upload.files())
    written = upload.save(out)
    with between_notes_and_warnings([*upload.remarks, *on_earlier_output]):
        terminal.show_table(upload.bids.groupby(["delivery_date", "unit"], sort=False).size().reset_index(name="bids"))
        terminal.show_text(f"{upload.reserve_type} capacity in {zone}. Nothing was sent.")
        terminal.show_written(written)


@app.command()
def settle(
    case: CaseFile,
    bids: Annotated[Path, typer.Option(metavar="FILE", help="Ours or your own, laid out as bids.csv.")],
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="Leave out earlier bids.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="Leave out later bids.")] = None,
    out: Out = Path("out"),
) -> None:
    """Show what any bids earned at the published prices."""
    from paybid.cases.remembering import read_remembering_case
    from paybid.cases.settling import settle_job

    first_day = parse_day("--from", first) if first else None
    last_day = parse_day("--to", last) if last else None
    with terminal.progress_bar("Settling"):
        delivery = settle_job(read_remembering_case(case), bids, first_day, last_day)
    deliver(delivery, out, "paybid settle")


@app.command()
def batch(
    cases: Annotated[list[str], typer.Argument(metavar="CASE...", help="Case files or globs.")],
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="The first delivery day.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last. [default: the first]")] = None,
    out: Out = Path("out"),
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    xlsx: Xlsx = False,
) -> None:
    """Bid many cases and days. Run it again to resume."""
    from paybid.cases.batch import run_batch

    days = _days(first, last)
    with terminal.progress_bar("Bidding") as progress:
        table = run_batch(cases, out, days=days, jobs=jobs, scheduler=scheduler, xlsx=xlsx, progress=progress)
    terminal.show_table(table[["case", "day", "status", "expected_profit", "cvar"]])
    said = table[table["message"] != ""].drop_duplicates(["case", "message"])
    terminal.show_remarks(
        f"{row.case} {row.day}".strip() + f", {row.status}: {row.message}" for row in said.itertuples()
    )
    terminal.show_written([out / "batch.csv"])
    statuses = set(table["status"])
    if "failed" in statuses:
        sys.exit(terminal.FAULT)
    sys.exit(terminal.BAD_INPUT if "refused" in statuses else 0)


def _chosen_day(date: str | None) -> dt.date | None:
    return parse_day("--date", date) if date else None


def _chosen_time(at: str | None) -> dt.datetime | str | None:
    return dt.datetime.now(dt.UTC) if at and at.casefold() == "now" else at


def _days(first: str | None, last: str | None) -> list[dt.date]:
    if first is None:
        if last:
            raise InputError("--to needs --from. Give the first day too.")
        return []
    start, end = parse_day("--from", first), parse_day("--to", last or first)
    if end < start:
        raise InputError(f"--to ({end}) is before --from ({start}). Swap them.")
    return [start + dt.timedelta(days=ahead) for ahead in range((end - start).days + 1)]


def _conditions(pairs: list[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for pair in pairs:
        column, *value = re.split(r"(?<!\\)=", pair, maxsplit=1)  # a name's own "=" has a backslash before it
        if not (column and value):
            raise InputError(f'--where is "{pair}". Write a column and a value, as in --where "Name=N.Y.C.".')
        conditions.setdefault(column.replace(r"\=", "="), []).extend(value)
    return conditions
