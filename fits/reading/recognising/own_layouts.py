"""Layouts that a user adds to those of the known operators, checked where they come in."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from fits.errors import InputError, check_choice, check_number, check_type, located
from fits.reading.cells.calendars import DATE_ORDERS
from fits.reading.cells.text import name_key
from fits.reading.cells.zones import find_zone
from fits.reading.recognising.operators import Operator, name_pattern

# The fields of `Operator` that a user may set. The others serve one operator each.
_KEY_TYPES: dict[str, type] = {
    **dict.fromkeys(("name", "title", "timezone", "date_order", "currency"), str),
    **dict.fromkeys(("columns", "header", "price"), list),
    **dict.fromkeys(("in_utc", "stamps_are_ends"), bool),
    "period_minutes": int,
}
_MENDS = {str: "Give text in quotes.", list: 'Give a list, as in ["Price"].', bool: "Give true or false."}
_LONGEST_NUMBERED_PERIOD_MINUTES = 60


def checked_layouts(layouts: Sequence[Mapping[str, Any]]) -> tuple[Operator, ...]:
    """Check a user's layouts, and return each as an `Operator`."""
    check_type("layouts", layouts, list | tuple, "Give a list of layouts.")
    operators = []
    for number, layout in enumerate(layouts, start=1):
        with located(f"layout no. {number}"):
            _check_keys(layout)
            operator = Operator(**layout)
            _check_values(operator)
        operators.append(operator)
    return tuple(operators)


def _check_keys(layout: Mapping[str, Any]) -> None:
    check_type("it", layout, Mapping, "Give keys with their values.")
    for name, value in layout.items():
        check_choice("a key", name, _KEY_TYPES)
        check_type(name, value, _KEY_TYPES[name], _MENDS.get(_KEY_TYPES[name], "Give a whole number."))
    if not layout.get("name"):
        raise InputError('the key "name" is missing. Add it.')
    if not (layout.get("columns") or layout.get("title")):
        raise InputError("nothing tells its files from others. Give columns, a title or both.")


def _check_values(layout: Operator) -> None:
    for name in (layout.title, *layout.columns, *layout.header, *layout.price):
        check_type(f"the name {name!r}", name, str, _MENDS[str])
        try:
            re.compile(name_pattern(name))
        except re.error as error:
            raise InputError(f"{name} is no regular expression ({error}). Correct it, or drop the slashes.") from None
    if len(set(map(name_key, layout.header))) < len(layout.header):
        raise InputError("header has a name twice. Give each column its own.")
    if layout.timezone is not None:
        find_zone(layout.timezone)
    if layout.date_order is not None:
        check_choice("date_order", layout.date_order, DATE_ORDERS)
    if layout.period_minutes is not None:
        longest = _LONGEST_NUMBERED_PERIOD_MINUTES
        check_number("period_minutes", layout.period_minutes, at_least=1, at_most=longest, whole=True)
