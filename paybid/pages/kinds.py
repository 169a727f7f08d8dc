"""What a kind of asset adds to the reports, as plain text and tables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from fits.output.report import Section


@dataclass(frozen=True, kw_only=True)
class Wording:
    """A kind's fixed sentences. One that is empty is left out.

    Attributes:
        joint_cost: The cost that its periods share, such as "starts". Empty if each is valued alone, by formula.
        profit: What its profit means, in the context of every report.
        frontier, stress, worst_days: For those sections of the risk report.
        totals, total_columns: For a backtest's table of units, and its columns of the statement to show there.
    """

    joint_cost: str = ""
    profit: str = ""
    frontier: str = ""
    stress: str = ""
    worst_days: str = ""
    totals: str = ""
    total_columns: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False, kw_only=True)
class BidReportPart:
    """What a kind adds to the report on a day's bids.

    Attributes:
        outlook: How its day should go, in a sentence or two beside what to send.
        context: What its figures mean, for the paragraph under the first screen.
        values_added: For each store, what its expected change in charge is worth.
        warnings: What the trader must see at once, beside the remarks of the bids.
        first_sections, later_sections: Those that stand before and after the charts that every kind gets.
        charted_units: The units that its own sections draw, so that those charts leave them out.
        is_ceiling_loose: Whether even the best bids fall short of its ceiling.
        shared_code_note: What its Monte Carlo settlement shares with its optimiser, if anything.
        out_of_reach: For its rows of bids.csv, whether each is priced so as not to sell.
    """

    outlook: str = ""
    context: str = ""
    values_added: Mapping[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    first_sections: Sequence[Section] = ()
    later_sections: Sequence[Section] = ()
    charted_units: frozenset[str] = frozenset()
    is_ceiling_loose: bool = False
    shared_code_note: str = ""
    out_of_reach: pd.Series | None = None
