"""Which remarks are warnings, that need the trader's action, and which only say how a result came about."""

import re
from collections import defaultdict
from collections.abc import Iterable

from fits.findings import findings_first

# A remark that needs action names its mend, as an error does, in a clause that opens with one of these verbs.
_MENDS = ("add", "bid", "check", "close", "correct", "fill", "fit", "name", "put", "raise", "remove", "set", "settle")
# Or it has no one mend, and says that money or a bid is at stake.
STAKES = (
    "and no forecast",
    "beat the model",
    "below the minimum",
    "bids of a later time",
    "could not be bid",
    "does without it",
    "is pivotal",
    "lose money",
    "may move the prices",
    "more than they earn",
    "no bid, because",
    "requirements exceed",
    "should lose",
    "sold and not delivered",
    "the schedule raises",
    "the state has it",
)
_OPENS_WITH_A_MEND = rf"(?:^|\. )(?:{'|'.join(map(str.title, _MENDS))}) (?!only in part)|[,:] (?:{'|'.join(_MENDS)}) "
_WARNING = re.compile("|".join([r"Check \[", _OPENS_WITH_A_MEND, *STAKES]))
_QUOTED = re.compile('"[^"]*"')


def is_warning(remark: str) -> bool:
    """Whether a remark needs the trader's action. What it quotes from a file does not count.

    >>> is_warning("The history is stale. Add the latest results."), is_warning('Read "Price, set by the TSO".')
    (True, False)
    """
    return bool(_WARNING.search(_QUOTED.sub('""', remark)))


def warnings_and_notes(remarks: Iterable[str]) -> tuple[list[str], list[str]]:
    """Each remark once, as a warning or as a note. The checks' findings are the first warnings."""
    distinct = findings_first(dict.fromkeys(remarks))
    return _merged(filter(is_warning, distinct)), [one for one in distinct if not is_warning(one)]


def _merged(warnings: Iterable[str]) -> list[str]:
    """Those that differ only in the first name that they quote, as one.

    >>> _merged(['"sun" is old. Add more.', "Fit it again.", '"wind" is old. Add more.'])
    ['"sun" is old. Add more. The same for "wind".', 'Fit it again.']
    """
    alike = defaultdict(list)
    for warning in warnings:
        alike[_QUOTED.sub('""', warning, count=1)].append(warning)
    merged = []
    for first, *others in alike.values():
        names = ", ".join(_QUOTED.findall(other)[0] for other in others)
        merged.append(f"{first} The same for {names}." if others else first)
    return merged
