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


def bids_of(case: paybid.Case) -> paybid.FleetBids:
    return paybid.bid_fleet(case.units, case.forecast(), case.rules, case.strategy, schedule=case.schedule)


def bids_of_saved_models(stored: Path) -> pd.DataFrame:
    """The bids that each saved model gives two units, on the last day of the prices that it was fitted to."""
    table = pd.read_csv(MODEL_FIXTURES / "synthetic-history.csv", parse_dates=["start", "end"])
    history = fits.PriceHistory(table.drop(columns="load"), table.groupby("start")[["load"]].first())
    cost = paybid.QuadraticCost(a=10, b=0.5)
    units = [paybid.Unit(f"Unit {product}", 60, cost, product=product) for product in history.products]
    rules = paybid.MarketRules(max_segments=2, price_tick=0.01, quantity_step_mw=20)

    tables = []
    for path in [*sorted(MODEL_FIXTURES.glob("*.json")), *sorted((stored / "models").glob("*.json"))]:
        forecast = fits.forecast(history, history.last_day, model=fits.load_model(path))
        bids = paybid.bid_fleet(units, forecast, rules)
        tables.append(bids.to_frame().assign(model=path.stem))
    return pd.concat(tables, ignore_index=True)


def figures(stored: Path) -> dict[str, float]:
    """For each stored case that no run takes, one figure that follows from what it states."""
    found = {}
    for path in sorted((stored / "paybid").glob("*.toml")):
        found[f"paybid/{path.name}"] = bids_of(paybid.read_case(path)).expected_profit
    for path in sorted((stored / "regulation").glob("clear-*.toml")):
        case = regulation.read_case(path)
        clearing = regulation.clear(case.market, case.offers)
        found[f"regulation/{path.name}"] = regulation.settle(case.units, clearing, case.agc).profit
    for name in ("saved.toml", "own-forecast.toml"):
        found[f"regulation/{name}"] = regulation.read_case(stored / "regulation" / name).bid().expected_profit
    hedged = regulation.read_case(stored / "regulation" / "scenarios.toml").bid()
    found["regulation/scenarios.toml"] = hedged.summary()["guaranteed_profit"]
    return found


def result_columns(stored: Path) -> dict[str, dict[str, list[str]]]:
    """The columns of each table that a result holds, or gives without arguments."""
    return {name: dict(_tables_of(result)) for name, result in _results(stored)}


def _results(stored: Path) -> Iterator[tuple[str, object]]:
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
