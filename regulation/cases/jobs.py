"""What each command makes of its input: the content of its files, and what to show. Nothing is written here."""

import datetime as dt
from pathlib import Path

import pandas as pd

from fits.backtesting.sections import comparison_table
from fits.cases.jobs import report_delivery, table_files
from fits.errors import located
from fits.output.delivery import Delivery
from fits.output.files import csv_text
from fits.output.text import with_estimates
from fits.progress import Progress
from regulation.bidding.bid import Bid
from regulation.bidding.day import DayBid
from regulation.cases.case import Case
from regulation.files.offers import read_offers
from regulation.files.signals import read_telemetry
from regulation.market.clearing import clear
from regulation.market.conditions import DIRECTIONS
from regulation.market.problem import Problem
from regulation.market.rules import MarketRules
from regulation.market.units.delivery import deliverable_offers, deliverable_unit, delivery_remarks, offers_at_cost
from regulation.pages.wording import as_offers, guarantee_clause, prices_clause
from regulation.settlement.statement import offer_rows, settle_rows
from regulation.settlement.worst_case import worst_case

# Enough for the awards of a whole market.
_MOST_ROWS_SHOWN = 50
_AWARD_COLUMNS = ["unit", "owner", "capacity_offer", "mileage_offer", "capacity_mw", "mileage_mw", "revenue", "cost"]
_MEASURES = ["instructed_mileage_mw", "accuracy", "paid_mileage_mw"]


def bid_job(case: Case, day: dt.date | None, progress: Progress, *, jobs: int, xlsx: bool) -> Delivery:
    bid = case.bid(day, jobs=jobs, progress=progress)
    offers, awards = bid.to_frame(), bid.awards()
    report = bid.report(
        {"Command": f"regbid bid {case.path.name}" + (f" --date {day}" if day else ""), **case.inputs()}
    )
    contents = table_files({"offers": offers, "awards": awards}, xlsx=xlsx)

    if isinstance(bid, Bid):
        lines = [report.context, *([str(bid.margin)] if bid.margin else [])]
        return report_delivery(report, [as_offers(offers)], bid.summary(), contents, lines)
    slopes = [bid.by_slope()] if isinstance(bid, DayBid) and case.spec.has_stack else []
    tables = [_offers_by_unit(offers), *(with_estimates(table, *table.columns[1:]) for table in slopes)]
    return report_delivery(report, tables, bid.summary(), contents, [report.context])


def _offers_by_unit(offers: pd.DataFrame) -> pd.DataFrame:
    """A day's offers in a row for each unit and direction."""
    return offers.groupby(["unit", "direction"], sort=False, as_index=False).agg(
        auctions=("start", "size"),
        most_mw=("capacity_mw", "max"),
        lowest_capacity_offer=("capacity_price", "min"),
        highest_capacity_offer=("capacity_price", "max"),
        highest_mileage_offer=("mileage_price", "max"),
    )


def backtest_job(
    case: Case, first: dt.date, last: dt.date, progress: Progress, *, jobs: int, scheduler: str | None
) -> Delivery:
    result = case.backtest(first, last, jobs=jobs, progress=progress, scheduler=scheduler)
    report = result.report({"Command": f"regbid backtest {case.path.name} --from {first} --to {last}", **case.inputs()})
    files = table_files({"days": result.days, "settlement": result.settlements})
    return report_delivery(report, [comparison_table(result.comparison())], result.summary(), files)


def clear_job(case: Case, offers_file: Path | None) -> Delivery:
    with located(case.path):
        market = case.market
        agc = case.agc if case.units and case.spec.agc else None
    given = read_offers(offers_file, case.units, market, skip_checks=case.spec.checks.skip) if offers_file else None
    states_prices = any(unit.capacity_price is not None or unit.mileage_price is not None for unit in case.spec.units)
    at_cost = bool(case.units) and not given and not states_prices
    with located(case.path):
        offers = offers_at_cost(case.units, market) if at_cost else given or case.offers
        clearing = clear(market, deliverable_offers(case.units, offers, market))

    awards, summary, contents = clearing.to_frame(), clearing.summary(), {}
    remarks = list(summary.pop("remarks"))
    if at_cost:
        remarks.append("No unit states an offer, so each offers its cost. Name a file of offers with --offers.")
    if any(offer.lost_margin for offer in clearing.offers):
        remarks.append("The capacity offers are shown as cleared, with the opportunity costs that the operator adds.")
    answer = f"The auction has {prices_clause(clearing.capacity_price, clearing.mileage_price)}."
    if agc:
        with located(case.path):
            problem = Problem.to_settle(case.units, market, agc)
            settlement = settle_rows(problem, clearing, offer_rows(case.units, clearing))
            worst = worst_case(problem, clearing)
        awards = awards.merge(settlement.by_unit(), on="unit", how="left")
        contents["settlement.csv"] = csv_text(settlement.to_frame())
        summary |= {"revenue": settlement.revenue, "profit": settlement.profit}
        summary |= {"guaranteed_revenue": worst.revenue, "guaranteed_profit": worst.profit}
        remarks += settlement.remarks
        answer += (
            f" The firm's profit is {settlement.profit:z,.2f} USD in an interval. Whichever way ties go, it makes "
            f"{guarantee_clause(worst.profit)}."
        )
    elif case.units:
        remarks += delivery_remarks([deliverable_unit(unit, market) for unit in case.units], market)
        remarks.append("The case has no [agc], so the awards are not settled.")
    contents["awards.csv"] = csv_text(awards)
    return Delivery(answer, [awards.filter(_AWARD_COLUMNS)], summary | {"remarks": remarks}, contents, _MOST_ROWS_SHOWN)


def telemetry_job(path: Path, kind: str, under_response_cut: bool) -> Delivery:
    telemetry, rules = read_telemetry(path), MarketRules(under_response_cut=under_response_cut)
    with located(path):
        parts = [telemetry.settle(direction, rules=rules).assign(direction=direction) for direction in DIRECTIONS]
        fit = telemetry.fit(kind, dead_time=True)
    intervals = pd.concat(parts)[["day", "start", "direction", *_MEASURES]]
    means = intervals.groupby("direction", sort=False)[_MEASURES].mean()
    summary = {
        **means.to_dict("index"),
        "dynamics": {"kind": kind, **fit.parameters},
        "rms_error_mw": fit.rms_error_mw,
        "remarks": [
            f"The mean accuracy {direction} is {accuracy:.1%}, below the minimum of {rules.minimum_accuracy:.0%}."
            for direction, accuracy in means["accuracy"].items()
            if accuracy < rules.minimum_accuracy
        ],
    }
    keys = ", ".join(f"{name} = {value:.2f}" for name, value in fit.parameters.items())
    answer = f'dynamics = {{ kind = "{kind}", {keys} }}  # within {fit.rms_error_mw:.3g} MW, root mean square'
    return Delivery(answer, [means.reset_index()], summary, {"intervals.csv": csv_text(intervals)})
