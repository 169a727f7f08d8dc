"""Tables of offers: the rivals', the firm's own, and scenarios of the market."""

import unicodedata
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

from fits.errors import InputError, check_choice, check_number, check_type, located, suggest
from fits.reading.tables.sources import Source
from regulation.files.rows import RESOURCE_COLUMNS, filled_rows, open_table
from regulation.market.auctions import REQUIREMENTS
from regulation.market.conditions import DIRECTIONS, MAX_RIVALS, Direction, Market, check_market
from regulation.market.offer import Offer
from regulation.market.rivals import RivalSchedule, ScheduledOffer
from regulation.market.uncertainty import MAX_MARKETS
from regulation.market.units.unit import MAX_UNITS, Unit, check_units

_PRICES = ("capacity_price", "mileage_price")
# Every rival in each hour and direction of a day.
_MOST_RIVAL_ROWS = 48 * MAX_RIVALS
# These two only stop a wrong file from being read to its end.
_MOST_OFFER_ROWS = 200 * MAX_UNITS
_MOST_SCENARIO_ROWS = 100 * MAX_MARKETS
# The share by which a number can grow on its way through a file.
_PRINTING_ERROR = 1e-12


def read_rivals(
    source: Source, *, direction: Direction | None = None, hour: int | None = None, skip_checks: Iterable[str] = ()
) -> list[Offer]:
    """The rivals' offers in one auction, for a `Market`, from a table with a row for each offer.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        direction: "up" or "down", where the table has that column. A row with an empty cell there is in both.
        hour: Likewise, the hour in which the auction starts, 0 to 23.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".

    Returns:
        The offers, in the table's order.

    Raises:
        InputError: If the table cannot be read, lacks a column, or holds several auctions and none is chosen.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> rival = {"name": ["R1"], "capacity_mw": 40, "mileage_multiplier": 3}
        >>> table = pd.DataFrame(rival).assign(capacity_price=8, mileage_price=3)
        >>> regulation.read_rivals(table)[0].capacity_price
        8.0
    """
    if direction is not None:
        check_choice("direction", direction, DIRECTIONS)
    if hour is not None:
        check_number("hour", hour, whole=True, at_least=0, at_most=23)
    schedule = read_rival_schedule(source, skip_checks)
    choices = {"direction": direction, "hour": hour}
    if unset := [column for column, choice in choices.items() if choice is None and schedule.depends_on(column)]:
        raise InputError(f"the rivals' offers differ by {unset[0]}. Set {unset[0]} to that of one auction.")
    return schedule.offers_in(hour, direction)


def read_rival_schedule(source: Source, skip_checks: Iterable[str]) -> RivalSchedule:
    """Read the rivals' offers, a row for each. An empty ``direction`` or ``hour`` stands for all."""
    required, optional = (*RESOURCE_COLUMNS, *_PRICES), ("direction", "hour")
    offers = []
    table = open_table(source, required, optional, _MOST_RIVAL_ROWS, skip_checks)
    for place, row in filled_rows(table, required, optional):
        direction, hour = row.pop("direction", "").lower() or None, row.pop("hour", None)
        with located(place):
            offers.append(ScheduledOffer(Offer(**row), direction, hour))
    return RivalSchedule(tuple(offers))


def read_offers(
    source: Source, units: Sequence[Unit], market: Market, *, skip_checks: Iterable[str] = ()
) -> list[Offer]:
    """Read the firm's offers, as ``regbid bid`` writes them. Without ``capacity_mw``, a unit offers all that it has.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        units: The firm's units.
        market: The auction: its rivals' offers, its requirements and its rules.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".

    Returns:
        The offers, for `clear` and `guarantee`.

    Raises:
        InputError: If the table cannot be read, names no such unit, or has an offer that breaks the rules.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> unit, agc = regulation.Unit("G1", 40, 4, accuracy=0.9603), regulation.StatedMileage(197.41)
        >>> table = pd.DataFrame({"unit": ["G1"], "capacity_price": 8.5, "mileage_price": 2.5})
        >>> regulation.read_offers(table, [unit], market)[0].capacity_mw
        40
    """
    check_units(units)
    check_market(market)
    required, by_name = ("unit", *_PRICES), {_normalised_name(unit.name): unit for unit in units}
    table = open_table(source, required, ("capacity_mw", "start", "end", "direction"), _MOST_OFFER_ROWS, skip_checks)
    offers: dict[str, Offer] = {}
    for place, row in filled_rows(table, required, ["capacity_mw", "direction"]):
        with located(place):
            _check_direction(row.pop("direction", market.direction).lower(), market)
            name = _normalised_name(row.pop("unit"))
            _check_new_unit(name, by_name, offered=offers)
            offers[name] = _offer_from(row, by_name[name], market)
    if missing := [name for name in by_name if name not in offers]:
        raise InputError(f"{table.name} has no offer for {missing[0]}. Add a row, with capacity_mw 0 to offer nothing.")
    return [offers[name] for name in by_name]


def _check_direction(direction: str, market: Market) -> None:
    check_choice("direction", direction, DIRECTIONS)
    if direction != market.direction:
        raise InputError(
            f"this offer is for regulation {direction}, but the auction is for regulation {market.direction}. "
            f'Give the offers for {market.direction}, or set the market\'s direction to "{direction}".'
        )


def _check_new_unit(name: str, units: Collection[str], offered: Collection[str]) -> None:
    if name not in units:
        raise InputError(f'the case has no unit "{name}". {suggest(name, units)}')
    if name in offered:
        raise InputError(f"{name} has a second offer. Keep the rows of one auction.")


def _offer_from(row: dict[str, Any], unit: Unit, market: Market) -> Offer:
    offer = replace(unit.offer(0.0, 0.0), **row)
    check_number("capacity_mw", offer.capacity_mw, at_most=unit.capacity_mw * (1 + _PRINTING_ERROR))
    market.check_offers([offer])
    return offer


def _normalised_name(name: str) -> str:
    """A name as it looks, whichever spaces and accents a spreadsheet saved it with."""
    return " ".join(unicodedata.normalize("NFC", name).split())


def read_markets(source: Source, like: Market, *, skip_checks: Iterable[str] = ()) -> list[Market]:
    """Read scenarios of a market from a row for each ``scenario`` and rival. A rival with no row does not offer there.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        like: It gives the rules and the direction, and the requirements unless the table has
            ``capacity_requirement_mw`` and ``mileage_requirement_mw``.
        skip_checks: The names of checks for mistakes that are not to refuse or remark, such as "currency".

    Returns:
        The markets in the table's order, for `hedge_offers`.

    Raises:
        InputError: If the table cannot be read, lacks a column, or has an offer that breaks the rules.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> rivals = [regulation.Offer("R1", 40, 3, 8, 3), regulation.Offer("R2", 50, 3, 10, 2)]
        >>> market = regulation.Market(rivals, capacity_requirement_mw=80, mileage_requirement_mw=200)
        >>> rival = {"name": "R1", "capacity_mw": 90, "mileage_multiplier": 3, "mileage_price": 2}
        >>> table = pd.DataFrame({"scenario": [1, 2], **rival, "capacity_price": [8, 11]})
        >>> [one.rivals[0].capacity_price for one in regulation.read_markets(table, like=market)]
        [8.0, 11.0]
    """
    check_type("like", like, Market, "Give the Market whose rules and requirements the scenarios share.")
    required = ("scenario", *RESOURCE_COLUMNS, *_PRICES)
    rivals: dict[str, list[Offer]] = {}
    stated: dict[str, dict[str, Any]] = {}
    table = open_table(source, required, REQUIREMENTS, _MOST_SCENARIO_ROWS, skip_checks)
    for place, row in filled_rows(table, required, REQUIREMENTS):
        scenario = row.pop("scenario")
        with located(place):
            for name in row.keys() & REQUIREMENTS:
                _state_once(stated.setdefault(scenario, {}), name, row.pop(name), scenario)
            rivals.setdefault(scenario, []).append(Offer(**row))
    markets = []
    for scenario, offers in rivals.items():
        with located(f"{table.name}, scenario {scenario}"):
            markets.append(replace(like, rivals=offers, **stated.get(scenario, {})))
    return markets


def _state_once(requirements: dict[str, Any], name: str, value: float, scenario: str) -> None:
    """Record a scenario's requirement, which its later rows may repeat but not change."""
    if requirements.setdefault(name, value) != value:
        raise InputError(f"scenario {scenario} has another {name} in an earlier row. Give it one.")
