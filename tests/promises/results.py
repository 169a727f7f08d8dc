"""The stored cases through the Python API: what each gives, and the columns of its results' tables."""

import inspect
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import fits
import paybid
import regulation

# Three more saved models, and the prices that all were fitted to, lie beside the tests of the price models.
MODEL_FIXTURES = next((Path(__file__).parents[1] / "fits").rglob("format-1/synthetic-history.csv")).parent

VERSION_1, VERSION_2, VERSION_3 = (Path(__file__).with_name(f"version-{number}") for number in (1, 2, 3))
# The regulation cases that are bid, and the key of the summary that is kept of each.
FIGURE_OF_OFFERS = {
    "saved.toml": "expected_profit",
    "own-forecast.toml": "expected_profit",
    "stated-spot.toml": "expected_profit",
    "drivers.toml": "expected_profit",
    "scenarios.toml": "guaranteed_profit",
}


def bids_of(case: paybid.Case) -> paybid.FleetBids:
    return paybid.bid_fleet(case.units, case.forecast(), case.rules, case.strategy, schedule=case.schedule)


def bids_of_saved_models(stored: Path) -> pd.DataFrame:
    """The bids that each saved model gives in the case that lies beside it."""
    if stored == VERSION_1:
        return _bids_of_first_models()
    tables = [bids_of(case).to_frame().assign(model=case.path.stem) for case in _cases_of_models(stored)]
    return pd.concat(tables, join="inner", ignore_index=True)


def forecasts_of_saved_models(stored: Path) -> pd.DataFrame:
    """Each saved model's forecast, with the latest of the past days that tie its periods together."""
    tables = []
    for case in _cases_of_models(stored):
        forecast = case.forecast()
        table = forecast.to_frame().drop(columns=["start", "end", "product"]).assign(model=case.path.stem)
        if forecast.ranks is not None:
            table = table.assign(last_ranked_day=forecast.ranked_days[-1], last_rank=forecast.ranks[-1])
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _cases_of_models(stored: Path) -> list[paybid.Case]:
    return [paybid.read_case(path.with_suffix(".toml")) for path in sorted((stored / "models").glob("*.json"))]


def _bids_of_first_models() -> pd.DataFrame:
    """Those of format 1 have no cases. They bid two units on the last day of the prices that they were fitted to."""
    table = pd.read_csv(MODEL_FIXTURES / "synthetic-history.csv", parse_dates=["start", "end"])
    history = fits.PriceHistory(table.drop(columns="load"), table.groupby("start")[["load"]].first())
    cost = paybid.QuadraticCost(a=10, b=0.5)
    units = [paybid.Unit(f"Unit {product}", 60, cost, product=product) for product in history.products]
    rules = paybid.MarketRules(max_segments=2, price_tick=0.01, quantity_step_mw=20)

    tables = []
    for path in [*sorted(MODEL_FIXTURES.glob("*.json")), *sorted((VERSION_1 / "models").glob("*.json"))]:
        forecast = fits.forecast(history, history.last_day, model=fits.load_model(path))
        bids = paybid.bid_fleet(units, forecast, rules)
        tables.append(bids.to_frame().assign(model=path.stem))
    return pd.concat(tables, ignore_index=True)


def figures(stored: Path) -> dict[str, float]:
    """For each stored case that no run takes, one figure that follows from what it states."""
    found = {}
    for path in sorted((stored / "paybid").glob("*.toml")):
        found[f"paybid/{path.name}"] = _profit_of(paybid.read_case(path))
    for path in sorted((stored / "regulation").glob("clear-*.toml")):
        case = regulation.read_case(path)
        clearing = regulation.clear(case.market, case.offers)
        found[f"regulation/{path.name}"] = regulation.settle(case.units, clearing, case.agc).profit
    for path in sorted((stored / "regulation").glob("*.toml")):
        if key := FIGURE_OF_OFFERS.get(path.name):
            found[f"regulation/{path.name}"] = regulation.read_case(path).bid().summary()[key]
    return found


def _profit_of(case: paybid.Case) -> float:
    """A later search may find better bids for a whole day. So a case with bids beside it is judged by those."""
    sent = case.path.with_name(f"{case.path.stem}-bids.csv")
    if sent.exists():
        return paybid.settle(case.read_bids(sent), case.history)["profit"].sum()
    return bids_of(case).expected_profit


def result_columns() -> dict[str, dict[str, list[str]]]:
    """The columns of each table that a result holds, or gives without arguments."""
    found = [*_first_results(VERSION_1), *_later_paybid_results(VERSION_2), *_later_regulation_results(VERSION_2)]
    found += _results_with_a_state(VERSION_3)
    return {name: dict(_tables_of(result)) for name, result in found}


def _first_results(stored: Path) -> Iterator[tuple[str, object]]:
    case = paybid.read_case(stored / "paybid" / "case.toml")
    forecast, bids, last_day = case.forecast(), bids_of(case), case.history.last_day
    yield "fits.PriceHistory", case.history
    yield "fits.Forecast", forecast
    yield "paybid.FleetBids", bids
    yield "paybid.Bid", bids.bids[0]
    yield "paybid.BidCurve", bids.bids[0].curve
    yield "paybid.Simulation", bids.simulate(1000)
    yield "paybid.settle", paybid.settle(bids, [50.0] * len(forecast.periods))
    yield "paybid.Backtest", paybid.backtest(case.units, case.history, case.rules, last_day, last_day, model="normal")

    auction = regulation.read_case(stored / "regulation" / "case.toml")
    units, offers, market, agc = auction.units, auction.offers, auction.market, auction.agc
    clearing = regulation.clear(market, offers)
    yield "regulation.AgcScenarios", agc
    yield "regulation.Clearing", clearing
    yield "regulation.Settlement", regulation.settle(units, clearing, agc)
    yield "regulation.Guarantee", regulation.guarantee(units, offers, market, agc)
    yield "regulation.Optimum", regulation.optimize(units, market, agc)
    yield "regulation.Telemetry", regulation.read_telemetry(stored / "regulation" / "telemetry.csv")


def _later_paybid_results(stored: Path) -> Iterator[tuple[str, object]]:
    yield "fits.Forecast, mixed", paybid.read_case(stored / "models" / "reserve.toml").forecast()
    for kind in ("reserve", "plant"):
        case = paybid.read_case(stored / "paybid" / f"{kind}.toml")
        sent = case.read_bids(stored / "paybid" / f"{kind}-bids.csv")
        yield f"paybid.FleetBids, {kind}", bids_of(case)
        yield f"paybid.BidBook, {kind}", sent
        yield f"paybid.Review, {kind}", paybid.review_bids(sent, case.history, model=case.model)
        yield f"paybid.settle, {kind}", paybid.settle(sent, case.history)
        if kind == "reserve":
            yield "paybid.Upload", paybid.export_bids(sent, "10YDE-VE-------2")

    plain = paybid.read_case(VERSION_1 / "paybid" / "case.toml")
    sent = plain.read_bids(VERSION_1 / "paybid" / "sent.csv")
    yield "paybid.RiskAssessment", paybid.assess_risk(sent, plain.forecast(), history=plain.history, draws=200)
    yield "fits.ModelComparison", fits.compare_models(plain.history, model=plain.model, held_out_days=1)
    accepted = VERSION_1 / "paybid" / "accepted.csv"
    yield "paybid.read_accepted_bids", paybid.read_accepted_bids(accepted, price="Bid", mw="Awarded")
    yield "~paybid.Partition", bids_of(paybid.read_case(VERSION_1 / "paybid" / "partition.toml")).bids[0].partition
    outage = stored / "regulation" / "schedule.csv"
    yield "paybid.Schedule", paybid.read_schedule(outage, timezone="UTC", date_order="dmy")


def _results_with_a_state(stored: Path) -> Iterator[tuple[str, object]]:
    case = paybid.read_case(stored / "paybid" / "stores.toml")
    lake, forecast = case.units[0], case.forecast("2025-01-10")
    yield "paybid.FleetState", case.state
    yield "paybid.FleetBids, store", paybid.bid_fleet(lake, forecast, case.rules, state=case.state)
    open_periods = bids_of(paybid.read_case(stored / "paybid" / "balancing.toml"))
    yield "paybid.FleetBids, open periods", open_periods
    yield "paybid.FleetBids.changes", open_periods.changes(open_periods)
    yield "paybid.bid_offer_pairs", paybid.bid_offer_pairs(open_periods)


def _later_regulation_results(stored: Path) -> Iterator[tuple[str, object]]:
    auction = regulation.read_case(stored / "regulation" / "shared-factor.toml")
    hedged = auction.bid()
    yield "regulation.Bid", hedged
    yield "regulation.Comparison", hedged.comparison
    yield "regulation.sweep", regulation.sweep(auction.units, auction.market, auction.agc, "capacity_mw", [30])

    price_maker, day = regulation.read_case(stored / "regulation" / "price-maker.toml"), "2025-06-01"
    yield "regulation.DayBid, price-maker", price_maker.bid(day)
    yield "regulation.Schedule", price_maker.schedule
    yield "regulation.Backtest", price_maker.backtest(day, day)
    yield "regulation.PriceTakerBid", regulation.read_case(stored / "regulation" / "stated-spot.toml").bid()
    yield "regulation.DayBid", regulation.read_case(VERSION_1 / "regulation" / "day.toml").bid()
    yield "regulation.read_requirements", regulation.read_requirements(VERSION_1 / "regulation" / "requirements.csv")


def _tables_of(result: object) -> Iterator[tuple[str, list[str]]]:
    if isinstance(result, pd.DataFrame):
        yield "result", list(result.columns)
        return
    for name in dir(result):
        member = None if name.startswith("_") else getattr(result, name)
        if isinstance(member, pd.DataFrame):
            yield name, list(member.columns)
        elif inspect.ismethod(member) and _gives_a_table_unasked(member):
            yield f"{name}()", list(member().columns)


def _gives_a_table_unasked(method: object) -> bool:
    signature = inspect.signature(method)
    needs_arguments = any(argument.default is argument.empty for argument in signature.parameters.values())
    return signature.return_annotation in (pd.DataFrame, "pd.DataFrame") and not needs_arguments
