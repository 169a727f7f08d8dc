"""What each command makes of a case: the content of its files, and what to show. Nothing is written here."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from fits.backtesting.sections import comparison_table
from fits.cases.jobs import Files, report_delivery, table_files
from fits.errors import InputError, located
from fits.findings import remarks_or_refusal
from fits.modelling.checks.days import HistoryChecks
from fits.modelling.forecasting import Forecast, compare_models
from fits.modelling.forecasting.hour_ahead.gates import Time, are_open, as_time, gate_closures, open_rows
from fits.modelling.forecasting.walk import check_time_or_day, delivery_day
from fits.output.delivery import Delivery
from fits.output.provenance import fingerprints
from fits.output.text import counted, sentences, span_text
from fits.progress import Progress
from fits.reading.saved_models import model_text
from paybid.backtesting.carrying import CarriedState
from paybid.backtesting.run import backtest
from paybid.bidding.fleet import FleetBids, bid_fleet, outlook_lines, overview_tables
from paybid.cases.case import Case, money_remarks
from paybid.cases.sent_bids import (
    check_book,
    read_book,
    read_sent,
    state_before,
    state_for_open_periods,
    with_its_state,
)
from paybid.cases.spec import given
from paybid.cases.standing import Standing, update_of
from paybid.files.pairs import bid_offer_pairs
from paybid.market.book import BidBook, in_periods, on_days
from paybid.market.states import FleetState
from paybid.market.units import Unit
from paybid.pages.bid_report import gates_text
from paybid.pages.risk_text import measures_table
from paybid.pages.what_to_send import curves_table, units_table
from paybid.risk.assessment import assess_risk

# More would scroll the answer out of a small terminal.
_MOST_CURVES_SHOWN = 12
# For a bid that is made again every few minutes. Its scenarios stand on half a year of days, so more would add little.
_DRAWS_AT_EACH_GATE = 5000


class EarlierDays(NamedTuple):
    """What a batch hands from day to day: the last state that was known, if any, and its own bids since."""

    state: FleetState | None = None
    bids: Sequence[pd.DataFrame] = ()


def bid_job(
    case: Case,
    day: dt.date | None,
    *,
    xlsx: bool = False,
    earlier: EarlierDays | None = None,
    at: Time | None = None,
    standing: Standing | None = None,
) -> Delivery:
    """With ``earlier``, plants go on from there, and state.csv has what is known of their state for the next day.

    With ``standing``, the bids for open periods are set against those of earlier runs.
    """
    schedule, state, forecast, strategy = case.schedule, case.state, _checked_forecast(case, day, at), case.strategy
    if standing and standing.file and forecast.at is None:
        raise InputError("--standing is for the open periods under lead_minutes. Give --at, or leave it out.")
    if earlier and earlier.state:
        state = earlier.state.updated(state) if state else earlier.state
    start = forecast.periods["start"].min()
    if forecast.at is None:
        sent = read_sent(case, earlier.bids if earlier else ())
        carried = state_before(case, start.date(), state, case.rules.lead_days, sent)
    else:
        carried = CarriedState(state, state) if (state := state_for_open_periods(case, forecast)) else None
    draws = case.spec.risk.draws if forecast.at is None else given(case.spec.risk).get("draws", _DRAWS_AT_EACH_GATE)
    with located(case.path):
        state = carried.assumed if carried else None
        units, forecast = _units_with_a_forecast(case, forecast)
        bids = bid_fleet(
            units, forecast, case.rules, strategy, schedule=schedule, skip_checks=case.skip_checks, state=state
        )
        simulation = bids.simulate(draws, seed=strategy.seed, cvar_tail=strategy.cvar_tail)
    report = bids.report(_inputs(case, "bid", *_time_options(bids.day, forecast.at)), simulation)
    summary = bids.summary(simulation) | {
        "reading": case.reading_up_to(bids.day and bids.periods["start"].max().date())
    }
    tables, lines = [_bid_overview(bids), *overview_tables(bids)], outlook_lines(bids)
    files = table_files({"bids": bids.to_frame()}, xlsx=xlsx)
    known = carried.known.until(int(start.timestamp())) if carried else bids.initial_state
    if earlier is not None and known:
        files |= table_files({"state": known.to_frame()})
    if case.rules.bid_offer_pairs:
        files |= table_files({"pairs": bid_offer_pairs(bids)})
    if standing and forecast.at is not None:
        update = update_of(case, bids, standing)
        lead = update.section(report.lead.charts if report.lead else (), sentences(lines))
        report = replace(report, lead=lead, remarks=[*report.remarks, *update.remarks])
        summary |= {"changes": update.counts, "remarks": [*summary["remarks"], *update.remarks]}
        files |= table_files({"changes": update.changes}) | update.day_files
        tables, lines = [update.overview], [gates_text(summary), update.text, *lines]
    return report_delivery(report, tables, summary, files, lines)


def risk_job(case: Case, bids_path: Path, day: dt.date | None, progress: Progress, at: Time | None = None) -> Delivery:
    whole_file = read_book(case, bids_path)
    check_time_or_day(at, day, case.rules.lead_minutes)
    with located(bids_path.name):
        book, at = (whole_file, None) if day else _open_bids(case, whole_file, at)
        book, day = (book, None) if at else _one_day(book, day)
        book = book if at else with_its_state(case, book, whole_file, lead_days=case.rules.lead_days)
    forecast = case.stated_forecast(book.periods) if case.spec.prices.distribution else _checked_forecast(case, day, at)
    if at:
        book = replace(book, state=state_for_open_periods(case, forecast))
        check_book(case, book)
    doubts = money_remarks(case, forecast, book.periods)
    history = case.history if case.spec.prices.files else None
    with located(bids_path.name):
        book = book.on_periods(forecast.periods)
    with located(case.path):
        draws, seed = case.spec.risk.draws, case.strategy.seed
        risk = assess_risk(
            book, forecast, case.rules, case.strategy, history=history, draws=draws, seed=seed, progress=progress
        )
    risk = replace(risk, remarks=(*doubts, *risk.remarks))
    inputs = _inputs(case, "risk", "--bids", bids_path.name, *_time_options(day, at)) | {
        "Bids": fingerprints([bids_path])
    }
    measures = risk.simulation.measures(risk.expected_profit)
    return report_delivery(
        risk.report(inputs), [measures_table(measures)], risk.summary() | {"reading": case.reading_up_to(day)}, {}
    )


def fit_job(case: Case, day: dt.date | None, progress: Progress) -> Delivery:
    history, model = case.history, case.model
    leads: dict[str, Any] = {"lead_days": case.rules.lead_days, "lead_minutes": case.rules.lead_minutes}
    with located(case.path):
        findings = HistoryChecks(history, case.rules.lead_days).on(delivery_day(history, day, **leads))
        doubts = remarks_or_refusal(findings, case.skip_checks)
        comparison = compare_models(history, day, model=model, progress=progress, **leads)
    report = comparison.report(_inputs(case, "fit", *_time_options(day, None)))
    saved: Files = {"model.json": model_text(comparison.fitted)} if comparison.fitted else {}
    report, summary = replace(report, remarks=(*doubts, *report.remarks)), comparison.summary()
    summary |= {"remarks": [*doubts, *summary["remarks"]], "reading": case.reading_up_to(day)}
    return report_delivery(report, [comparison.to_frame()], summary, saved)


def backtest_job(
    case: Case,
    first: dt.date,
    last: dt.date,
    progress: Progress,
    *,
    jobs: int,
    xlsx: bool,
    scheduler: str | None = None,
) -> Delivery:
    history, model, schedule, state = case.history, case.model, case.schedule, case.state
    with located(case.path):
        result = backtest(
            case.units,
            history,
            case.rules,
            first,
            last,
            model=model,
            strategy=case.strategy,
            schedule=schedule,
            seed=case.strategy.seed,
            jobs=jobs,
            progress=progress,
            scheduler=scheduler,
            skip_checks=case.skip_checks,
            state=state,
            **case.spec.backtest.options(history, case.folder, case.spec.prices.date_order),
        )
    report = result.report(_inputs(case, "backtest", "--from", first, "--to", last))
    files = table_files({"bids": result.bids}, xlsx=xlsx) | table_files({"days": result.to_frame()})
    return report_delivery(
        report, [comparison_table(result.comparison())], result.summary() | {"reading": case.reading_up_to(last)}, files
    )


def _checked_forecast(case: Case, day: dt.date | None, at: Time | None) -> Forecast:
    """Price files of another auction or currency are refused before the time of a fit is spent."""
    if case.spec.prices.files:
        case.check_unit_of(case.history)
    return case.forecast(day, at=at)


def _units_with_a_forecast(case: Case, forecast: Forecast) -> tuple[Sequence[Unit], Forecast]:
    """Among open periods, a product of the prices that has no forecast must not stop the bids for the others."""
    if forecast.at is None or not case.spec.prices.files:
        return case.units, forecast
    lacking = {name.casefold() for name in set(case.history.products) - set(forecast.periods["product"])}
    missing = {unit: lacking & {unit.product.casefold(), unit.buy_product.casefold()} for unit in case.units}
    left_out = [unit for unit in case.units if missing[unit]]
    remarks = [
        f'{unit.name}: no bid, because "{min(missing[unit])}" has no forecast of the open periods.' for unit in left_out
    ]
    if len(left_out) == len(case.units) > 0:
        raise InputError(" ".join([*remarks, *forecast.remarks]))
    return [unit for unit in case.units if unit not in left_out], replace(
        forecast, remarks=(*forecast.remarks, *remarks)
    )


def _inputs(case: Case, command: str, *options: object) -> dict[str, object]:
    """What the foot of a report records, so that it can be made again."""
    inputs = {"Command": " ".join(map(str, ["paybid", command, case.path.name, *options])), **case.inputs()}
    return inputs | ({"How the prices were read": "\n".join(case.reading)} if case.reading else {})


def _time_options(day: dt.date | None, at: pd.Timestamp | None) -> list[object]:
    return ["--at", at.isoformat()] if at else ["--date", day] if day else []


def _bid_overview(bids: FleetBids) -> pd.DataFrame:
    """The finest table that fits on a screen: segments, periods or units."""
    if len(bids.bids) == 1:
        return bids.bids[0].to_frame()
    table = units_table if len(bids.bids) > _MOST_CURVES_SHOWN else curves_table
    return table(bids.to_frame(), bids.by_period())


def _open_bids(case: Case, book: BidBook, at: Time | None) -> tuple[BidBook, pd.Timestamp | None]:
    """The bids that are open at a time, and that time. By default it is their first gate, if all are open then."""
    lead_minutes = case.rules.lead_minutes
    if lead_minutes is None:
        return book, None
    time = as_time(at or gate_closures(book.periods, lead_minutes).min(), case.timezone)
    is_open = are_open(book.periods, time, lead_minutes)
    if at is None and not is_open.all():
        return book, None
    if left_out := len(is_open) - len(open_rows(book.periods, time, lead_minutes)):
        book = replace(book, remarks=(*book.remarks, f"Left out {counted(left_out, 'period')}, as not open then."))
    return in_periods(book, is_open), time


def _one_day(book: BidBook, day: dt.date | None) -> tuple[BidBook, dt.date]:
    """The bids of the chosen day, or of the book's only day, and that day."""
    days: Sequence[dt.date] = book.periods["start"].dt.date.tolist()
    span = span_text(min(days), max(days))
    if day is None and min(days) != max(days):
        raise InputError(f"the bids are for {span}. Choose one day with --date.")
    day = day or days[0]
    if day not in days:
        raise InputError(f"there are no bids for {day}, only for {span}. Correct --date.")
    return on_days(book, day, day), day
