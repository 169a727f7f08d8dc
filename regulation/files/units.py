"""The firm's units from a table."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from fits.errors import InputError, check_choice, located, suggest
from fits.reading.tables.sources import Source
from regulation.files.rows import RESOURCE_COLUMNS, filled_rows, open_table
from regulation.market.units.dynamics import KINDS, Dynamics
from regulation.market.units.limits import Battery
from regulation.market.units.unit import MAX_UNITS, Unit

_ANY_KIND = ("dead_time_s", "initial_output_mw", "initial_slope_mw_per_s")
_KEYS_OF = {
    kind: [name for name in inspect.signature(build).parameters if name not in _ANY_KIND]
    for kind, build in KINDS.items()
}
_DYNAMICS_COLUMNS = list(
    dict.fromkeys([*(key for keys in _KEYS_OF.values() for key in keys if key.endswith("_s")), *_ANY_KIND])
)
_BATTERY_COLUMNS = [field.name for field in fields(Battery)]
# A battery has its own columns, and only a result has a cut.
_UNIT_COLUMNS = [field.name for field in fields(Unit) if field.kw_only and field.name not in ("battery", "cut_from_mw")]
_ENERGY_MANAGEMENT = "regulation_energy_management"
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


def read_units(source: Source, *, skip_checks: Iterable[str] = ()) -> list[Unit]:
    """Read a list of units, with columns named as the arguments of `Unit`, of its dynamics and of its battery.

    The column ``dynamics`` holds the kind. An empty cell leaves the default.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".

    Returns:
        The units, in the table's order.

    Raises:
        InputError: If the table cannot be read, a unit is not valid, or a cost is per kWh or not in USD.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> row = {"name": "G1", "capacity_mw": 40, "mileage_multiplier": 4, "dynamics": "non-reheat"}
        >>> regulation.read_units(pd.DataFrame([row]).assign(time_constant_s=8))[0].dynamics.denominator
        (8.0, 1.0)
    """
    optional = [*_UNIT_COLUMNS, *_DYNAMICS_COLUMNS, *_BATTERY_COLUMNS]
    table = open_table(source, RESOURCE_COLUMNS, optional, MAX_UNITS, skip_checks)
    units = []
    for place, row in filled_rows(table, RESOURCE_COLUMNS, optional):
        with located(place):
            units.append(_unit_from(row))
    return units


def _unit_from(row: dict[str, Any]) -> Unit:
    dynamics_keys = {name: row.pop(name) for name in _DYNAMICS_COLUMNS if name in row}
    if "dynamics" in row:
        dynamics_keys["kind"] = row.pop("dynamics").lower()
    if "shared_capacity" in row:
        row["shared_capacity"] = _parse_bool("shared_capacity", row["shared_capacity"])
    # "No" is the default, and a plant's row may say so too.
    if _parse_bool(_ENERGY_MANAGEMENT, row.pop(_ENERGY_MANAGEMENT, "no")):
        row[_ENERGY_MANAGEMENT] = True
    battery_keys = {name: row.pop(name) for name in _BATTERY_COLUMNS if name in row}
    if battery_keys and not {"power_mw", "energy_mwh"} <= battery_keys.keys():
        raise InputError(f"a battery needs both power_mw and energy_mwh. Fill them in, or empty {min(battery_keys)}.")
    dynamics = dynamics_from(dynamics_keys) if dynamics_keys else None
    battery = Battery(**battery_keys) if battery_keys else None
    return Unit(**row, dynamics=dynamics, battery=battery)


def _parse_bool(column: str, cell: str) -> bool:
    check_choice(column, cell.lower(), _TRUTHS)
    return _TRUTHS[cell.lower()]


def dynamics_from(keys: Mapping[str, Any]) -> Dynamics:
    """The dynamics of one ``kind`` with its own time constants. Without a kind, a unit can still have a dead time."""
    kind, given = keys.get("kind"), {name: keys[name] for name in keys if name not in ("kind", *_ANY_KIND)}
    if kind is None and given:
        raise InputError(f"the dynamics have no kind. {suggest('', KINDS)}")
    if kind is not None:
        check_choice("kind", kind, KINDS)
        if set(given) != set(_KEYS_OF[kind]):
            raise InputError(
                f"{kind} dynamics have {', '.join(given) or 'no values'}. Give them {', '.join(_KEYS_OF[kind])}."
            )
    dynamics = KINDS[kind](**given) if kind else Dynamics((1.0,), (1.0,))
    return replace(dynamics, **{name: keys[name] for name in _ANY_KIND if name in keys})
