"""The options by which a user settles what a file leaves open."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from fits.errors import InputError, check_choice
from fits.modelling.auctions import PAID_PER
from fits.reading.cells.calendars import DATE_ORDERS
from fits.reading.cells.text import as_text
from fits.reading.cells.zones import find_zone
from fits.reading.recognising.operators import Operator

Where = Mapping[str, object]


class NothingToReadError(InputError):
    """A table has no times or no prices. Beside other sheets that do, it is passed over."""


class NoSuchRowsError(NothingToReadError):
    """A table has none of the wanted rows. Beside other files that do, it is passed over."""


class NoWhereColumnError(NothingToReadError):
    """A table lacks a column of ``where``, as a file of known-ahead columns may."""


@dataclass(frozen=True)
class Options:
    """The options by which `read_prices` and `read_periods` read each table, after they were checked."""

    where: Mapping[str, tuple[str, ...]]
    zone: dt.tzinfo | None
    date_order: str | None
    decimal: str | None
    stamps: str | None
    file_zone: dt.tzinfo | None = None
    paid_per: str | None = None
    layouts: tuple[Operator, ...] = ()


def checked_options(
    where: Where | None,
    timezone: str | dt.tzinfo | None,
    date_order: str | None,
    decimal: str | None,
    stamps: str | None,
    file_timezone: str | dt.tzinfo | None,
    paid_per: str | None,
    layouts: tuple[Operator, ...] = (),
) -> Options:
    if date_order is not None:
        check_choice("date_order", date_order, DATE_ORDERS)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if stamps is not None:
        check_choice("stamps", stamps, ("start", "end"))
    if paid_per is not None:
        check_choice("paid_per", paid_per, PAID_PER)
    if not isinstance(where, Mapping | None):
        raise InputError(f'where is {where!r}. Give a column and its value, as in {{"Node": "HB_NORTH"}}.')
    wanted = {str(column): as_texts(values) for column, values in (where or {}).items()}
    zone = find_zone(timezone) if timezone else None
    file_zone = find_zone(file_timezone, "file_timezone") if file_timezone else None
    return Options(wanted, zone, date_order, decimal, stamps, file_zone, paid_per, layouts)


def as_texts(values: object) -> tuple[str, ...]:
    """One value or several, as texts."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return tuple(map(as_text, values if several else [values]))  # type: ignore[call-overload]
