"""The ``regbid`` command line. Each command imports its work only when it runs, so that ``--help`` answers at once."""

import datetime as dt
from pathlib import Path
from typing import Annotated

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
    deliver,
    new_app,
    parse_day,
    past_day_remarks,
    start_case,
)

app = new_app("Capacity and mileage offers for CAISO's regulation market. Start with: regbid init demo")


@app.command()
def init(folder: NewFolder = Path()) -> None:
    """Write a commented case with synthetic data."""
    from regulation.cases.starter import starter_files

    start_case("regbid", folder, starter_files())


@app.command()
def bid(
    case: CaseFile,
    out: Out = Path("out"),
    date: Annotated[
        dt.datetime | None,
        typer.Option(formats=["%Y-%m-%d"], metavar="DAY", help="The delivery day, for a case that covers a day."),
    ] = None,
    jobs: Jobs = -1,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write offers.xlsx.")] = False,
) -> None:
    """Find the firm's offers, and what they guarantee."""
    from regulation.cases.case import read_case
    from regulation.cases.jobs import bid_job

    with terminal.progress_bar("Bidding") as progress:
        delivery = bid_job(read_case(case), date.date() if date else None, progress, jobs=jobs, xlsx=xlsx)
    days = [period["start"].date() for period in delivery.summary.get("periods", ())]
    deliver(delivery, out, "regbid bid", [] if date else past_day_remarks(min(days, default=None)))


@app.command()
def backtest(
    case: CaseFile,
    first: FirstDay,
    last: LastDay,
    out: Out = Path("out"),
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
) -> None:
    """Offer and settle past days, beside offers at cost."""
    from regulation.cases.case import read_case
    from regulation.cases.jobs import backtest_job

    days = parse_day("--from", first), parse_day("--to", last)
    with terminal.progress_bar("Backtest") as progress:
        delivery = backtest_job(read_case(case), *days, progress, jobs=jobs, scheduler=scheduler)
    deliver(delivery, out, "regbid backtest")


@app.command()
def clear(
    case: CaseFile,
    out: Out = Path("out"),
    offers: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The firm's offers. By default, the prices on its units.")
    ] = None,
) -> None:
    """Clear and settle given offers."""
    from regulation.cases.case import read_case
    from regulation.cases.jobs import clear_job

    with terminal.progress_bar("Clearing"):
        delivery = clear_job(read_case(case), offers)
    deliver(delivery, out, "regbid clear")


@app.command()
def telemetry(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Times, set_point_mw and output_mw.")],
    out: Out = Path("out"),
    fit: Annotated[str, typer.Option(metavar="KIND", help="non-reheat, steam, reheat or hydraulic.")] = "non-reheat",
    under_response_cut: Annotated[
        bool, typer.Option("--under-response-cut", help="Take unreached set points off the mileage.")
    ] = False,
) -> None:
    """Score a unit's own record, and fit its dynamics."""
    from regulation.cases.jobs import telemetry_job

    with terminal.progress_bar("Fitting the dynamics"):
        delivery = telemetry_job(file, fit, under_response_cut)
    deliver(delivery, out, "regbid telemetry")


@app.command()
def milp(
    case: CaseFile,
    out: Out = Path("out"),
    mileage_prices: Annotated[
        str, typer.Option(metavar="NUMBERS", help="The prices to try: a list with commas, or first:last:step.")
    ] = "0:5:0.1",
) -> None:
    """Solve the papers' MILP, beside the exact search."""
    from regulation.cases.case import read_case
    from regulation.cases.paper_jobs import milp_job

    with terminal.progress_bar("Solving the MILP"):
        delivery = milp_job(read_case(case), mileage_prices)
    deliver(delivery, out, "regbid milp")


@app.command()
def sweep(
    case: CaseFile,
    parameter: Annotated[
        str, typer.Option(metavar="NAME", help="capacity_mw, mileage_multiplier, accuracy or slowdown.")
    ],
    values: Annotated[str, typer.Option(metavar="NUMBERS", help="A list with commas, or first:last:step.")],
    out: Out = Path("out"),
) -> None:
    """Show how profit changes with a property of the units."""
    from regulation.cases.case import read_case
    from regulation.cases.paper_jobs import sweep_job

    with terminal.progress_bar("Sweeping"):
        delivery = sweep_job(read_case(case), parameter, values)
    deliver(delivery, out, "regbid sweep")


def main() -> None:
    terminal.run(app)
