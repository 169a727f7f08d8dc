"""Units and their costs from tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fits.errors import InputError, located
from fits.findings import Finding, remarks_or_refusal
from fits.reading import Table, read_table
from fits.reading.cell_checks import placeholder_findings, stated_currency, unit_findings
from paybid.market.costs import Cost, HeatRateCost, QuadraticCost, TableCost
from paybid.market.units import MAX_CAPACITY_MW, Battery, Reservoir, Unit

MAX_UNIT_ROWS = 100_000
_FUEL_KEYS = ("fuel_price", "emission_factor", "carbon_price", "variable_cost")
_BAND_KEYS = ("to_mw", "marginal_cost", "heat_rate")
_COST_KEYS = ("a", "b", *_BAND_KEYS, *_FUEL_KEYS)
_TEXT_KEYS = ("name", "product", "side", "buy_product")
_RESERVE_KEYS = {"reserve_up_mw": "up", "reserve_down_mw": "down"}
_ACTIVATION_KEYS = {"activation_pay_up": "up", "activation_pay_down": "down"}
_ENERGY_PRICE_KEYS = {"energy_price_up": "up", "energy_price_down": "down"}
_BATTERY_KEYS = ("energy_mwh", "round_trip_efficiency", "state_of_charge")
_RESERVOIR_KEYS = ("inflow_mw", "pump_mw", "lowest_mwh", "water_value")
_STORE_KEYS = (*_BATTERY_KEYS, *_RESERVOIR_KEYS)
_START_KEYS = ("start_cost", "min_up_hours", "min_down_hours", "ramp_mw_per_min", "initial_mw", "initial_hours")
_COOLING_KEYS = ("warm_start_cost", "warm_after_hours", "cold_start_cost", "cold_after_hours")
_PLANT_KEYS = ("capacity_mw", "min_load_mw", "no_load_cost", *_START_KEYS, *_COOLING_KEYS)
_UNIT_KEYS = (*_PLANT_KEYS, *_RESERVE_KEYS, *_ACTIVATION_KEYS, "energy_price", *_ENERGY_PRICE_KEYS, *_STORE_KEYS)
_NUMBER_KEYS = (*_UNIT_KEYS, *_COST_KEYS)


def read_units(
    source: str | Path | pd.DataFrame | Table, *, currency: str = "", skip_checks: Iterable[str] = ()
) -> list[Unit]:
    """Read a list of units: ``name``, ``capacity_mw``, and columns named as the arguments of `Unit` and its cost.

    A unit with several bands of cost has a row for each, with its name on all and the other values on any of them.
    Reserve has the columns ``reserve_up_mw``, ``activation_pay_up`` and ``energy_price_up``, the same for ``down``, and
    a store the arguments of `Battery` or, with any that it lacks, of `Reservoir`.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        currency: The market's. A column that states another is refused.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".

    Returns:
        The units, in the table's order.

    Raises:
        InputError: If the table cannot be read, a unit is not valid, or a cost is per kWh or in another currency.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> rows = pd.DataFrame({"name": ["Hydro", "Coal"], "capacity_mw": [80, 300], "a": [5, 32], "b": [0, 0.02]})
        >>> paybid.read_units(rows)[1].cost
        QuadraticCost(a=32.0, b=0.02)
    """
    table = source if isinstance(source, Table) else units_table(source)
    table.check_columns((*_TEXT_KEYS, *_UNIT_KEYS, *_COST_KEYS))
    if not 0 < len(table) <= MAX_UNIT_ROWS:
        raise InputError(f"{table.name} has {len(table):,} rows of units. Give from 1 to {MAX_UNIT_ROWS:,}.")
    columns: dict[str, list[Any]] = {key: table.text(key) for key in _TEXT_KEYS if table.has(key)}
    columns |= {key: _optional_numbers(table, key) for key in _NUMBER_KEYS if table.has(key)}
    remarks_or_refusal(unit_findings(table, _NUMBER_KEYS, currency), skip_checks)
    _check_spelling(table, columns["name"])
    rows_of: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, name in enumerate(columns["name"]):
        rows_of[name, columns["product"][row] if "product" in columns else ""].append(row)
    units = []
    for rows in rows_of.values():
        filled = {key: [cells[row] for row in rows if cells[row] != ""] for key, cells in columns.items()}
        with located(table.place(rows[0])):
            units.append(_unit(filled, len(rows)))
    return units


def units_table(source: str | Path | pd.DataFrame) -> Table:
    return read_table(source, columns=("name", "capacity_mw"))


def currency_of_units(table: Table) -> str:
    """The currency that a list of units states in its cells or under its header, or ""."""
    return stated_currency(table, _NUMBER_KEYS)


def placeholders_in_units(table: Table) -> list[Finding]:
    """Cells such as "N/A", which no key of a case takes. In a list they often do mean that a column does not apply."""
    return list(placeholder_findings(table, _NUMBER_KEYS, is_certain=False))


def read_bands(path: Path, currency: str = "", skip_checks: Iterable[str] = ()) -> dict[str, list[float]]:
    """The columns of a cost table: ``to_mw``, and ``marginal_cost`` or ``heat_rate``."""
    table = read_table(path, columns=("to_mw",))
    table.check_columns(_BAND_KEYS)
    remarks_or_refusal(unit_findings(table, _BAND_KEYS, currency), skip_checks)
    return {key: table.numbers(key).tolist() for key in _BAND_KEYS if table.has(key)}


def cost_from(keys: Mapping[str, Any]) -> Cost:
    """The kind of cost that these keys describe. A lone marginal cost or heat rate holds for every output."""
    # The key that marks each kind of cost, and the keys that may go with it.
    kinds = {"a": ("b",), "marginal_cost": ("to_mw",), "heat_rate": ("to_mw", *_FUEL_KEYS)}
    kind = next((key for key in kinds if key in keys), None)
    if kind is None:
        raise InputError("the cost is missing. Give a and b, or marginal_cost, or heat_rate and fuel_price.")
    if stray := [key for key in keys if key not in (kind, *kinds[kind])]:
        raise InputError(f"{stray[0]} does not go with {kind}. Remove one of them.")
    if kind == "a":
        return QuadraticCost(**keys)
    if kind == "heat_rate" and "fuel_price" not in keys:
        raise InputError("heat_rate needs a fuel_price. Add it.")
    banded = {"to_mw": [MAX_CAPACITY_MW], **keys}
    return TableCost(**banded) if kind == "marginal_cost" else HeatRateCost(**banded)


def _check_spelling(table: Table, names: list[str]) -> None:
    """Refuse names that differ only in case: they may be one unit's bands, or two units."""
    first_rows: dict[str, int] = {}
    for row, name in enumerate(names):
        first = first_rows.setdefault(name.casefold(), row)
        if names[first] != name:
            raise InputError(
                f'{table.place(row)}: "{name}" and "{names[first]}" on {table.row_word} {table.lines[first]} differ '
                "only in case. Spell them alike if they are one unit, and otherwise rename one."
            )


def _optional_numbers(table: Table, column: str) -> list[Any]:
    return ["" if np.isnan(number) else number for number in table.numbers(column, required=False).tolist()]


def _unit(cells: dict[str, list[Any]], rows: int) -> Unit:
    """One unit from the filled cells of its rows."""
    if rows > 1 and len(cells.get("to_mw", ())) < rows:
        raise InputError("this name is on several rows. Give each unit its own name, or each band of cost its to_mw.")
    keys: dict[str, Any] = {}
    for key, values in cells.items():
        if key in _BAND_KEYS and 0 < len(values) < rows:
            raise InputError(f"{key} is missing on a row of this unit. Give it for each band of cost.")
        if key not in _BAND_KEYS and len(set(values)) > 1:
            raise InputError(f"the rows of this unit differ in {key}. Give it one value.")
        if values:
            keys[key] = values if key in _BAND_KEYS else values[0]
    empty = [key for key in ("name", "capacity_mw") if key not in keys]
    if empty:
        raise InputError(f"{empty[0]} is empty. Fill it in.")
    cost = cost_from({key: keys.pop(key) for key in _COST_KEYS if key in keys})
    reserve = _take_reserve(keys)
    reserve |= _take_store(keys, sells_reserve=bool(reserve["reserve_mw"]))
    return Unit(**keys | reserve | {"cost": cost, "side": keys.get("side", "sell").casefold()})


def _take_reserve(keys: dict[str, Any]) -> dict[str, Any]:
    """Take the flat columns of reserve out of ``keys``, as arguments of `Unit`. Only a price of 0 differs from none."""
    reserve_mw = {side: mw for key, side in _RESERVE_KEYS.items() if (mw := keys.pop(key, 0))}
    activation_pay = {side: pay for key, side in _ACTIVATION_KEYS.items() if (pay := keys.pop(key, 0))}
    energy_price = {side: keys.pop(key) for key, side in _ENERGY_PRICE_KEYS.items() if key in keys}
    for name, by_side in (("activation_pay", activation_pay), ("energy_price", energy_price)):
        if idle := sorted(by_side.keys() - reserve_mw.keys()):
            raise InputError(f"{name}_{idle[0]} has no effect without reserve_{idle[0]}_mw. Fill that in.")
    if "energy_price" in keys and (energy_price or len(reserve_mw) > 1):
        raise InputError("energy_price is for one product. Empty it, and use energy_price_up and energy_price_down.")
    return {
        "reserve_mw": reserve_mw,
        "activation_pay": activation_pay,
        "energy_price": energy_price or keys.pop("energy_price", None),
    }


def _take_store(keys: dict[str, Any], *, sells_reserve: bool) -> dict[str, Any]:
    """Take the flat columns of a store out of ``keys``. Zeros in all of them make none."""
    store = {key: keys.pop(key) for key in _STORE_KEYS if key in keys}
    if not any(store.values()):
        return {}
    if "energy_mwh" not in store:
        raise InputError(f"{next(iter(store))} is for a battery or a reservoir, and energy_mwh is empty. Fill that in.")
    if any(store.get(key) or (key in store and not sells_reserve) for key in _RESERVOIR_KEYS):
        return {"reservoir": Reservoir(**store)}
    return {"battery": Battery(**{key: store[key] for key in _BATTERY_KEYS if key in store})}
