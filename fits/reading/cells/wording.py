"""Phrases that the reader's messages share."""

from collections.abc import Iterable

MOST_LISTED = 20


def quoted(value: object) -> str:
    """A cell or a name in quotes, on one line and cut to a length that a message can carry."""
    text = " ".join(str(value).split())
    return f'"{text[:77]}..."' if len(text) > 80 else f'"{text}"'


def listed(values: Iterable[object], most: int = MOST_LISTED) -> str:
    """The first few values in quotes, and how many more there are."""
    values = list(values)
    more = f" and {len(values) - most:,} more" if len(values) > most else ""
    return ", ".join(map(quoted, values[:most])) + more


def setting(option: str, *values: str) -> str:
    """An option as Python and case files spell it, with its flag.

    >>> setting("date_order", "dmy", "mdy")
    'date_order = "dmy" or "mdy" (--date-order)'
    """
    choices = " = " + " or ".join(map(quoted, values)) if values else ""
    return f"{option}{choices} (--{option.replace('_', '-')})"


def where_setting(column: str, value: object) -> str:
    return f"where (--where {quoted(f'{column}={value}')})"
