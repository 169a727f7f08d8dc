"""One self-contained HTML page that opens with the answer."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from fits.output.charts import blank_axes, svg_text
from fits.output.files import write_folder
from fits.output.remarks import warnings_and_notes
from fits.output.text import table_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_TABLE_ROWS = 200
MAX_REMARKS = 30
# More would push the picture off the first screen. The others stand under it.
_MOST_WARNINGS_ON_TOP = 3


@dataclass(frozen=True, eq=False)
class Section:
    """A heading with a paragraph, charts and a table. A chart is Axes, or a ``plot`` method that takes ``ax``."""

    title: str
    text: str = ""
    charts: Sequence[Axes | Callable[..., object]] = ()
    table: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """One HTML page, as a result's ``report()`` returns it. A notebook shows it in a frame.

    Attributes:
        title: The heading.
        answer: The result in one sentence.
        numbers: A few figures as text, by their labels.
        sections: The detail, under the first screen.
        remarks: Those that need action stand under the figures, and the others at the foot.
        inputs: What reproduces the result, by label.
        lead: The picture and the table of the first screen.
        context: What the figures mean, under the picture.

    Examples:
        >>> import fits, paybid
        >>> from paybid.cases.starter import synthetic_prices
        >>> forecast = fits.forecast(fits.read_prices(synthetic_prices(days=40)), model="normal")
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> report = paybid.bid_fleet(unit, forecast).report()
        >>> report.title, list(report.numbers)[:2]
        ('Bids for 2025-02-10', ['Expected profit', 'Best simple rule'])
    """

    title: str
    answer: str
    numbers: Mapping[str, str] = field(default_factory=dict)
    sections: Sequence[Section] = ()
    remarks: Sequence[str] = ()
    inputs: Mapping[str, object] = field(default_factory=dict)
    lead: Section | None = None
    context: str = ""

    def html(self) -> str:
        """The page. It needs no network, and runs no script."""
        import jinja2

        loader = jinja2.PackageLoader("fits.output")
        pages = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True)
        warnings, notes = warnings_and_notes(self.remarks)
        return pages.get_template("report.html").render(
            report=self,
            top_warnings=warnings[:_MOST_WARNINGS_ON_TOP],
            more_warnings=warnings[_MOST_WARNINGS_ON_TOP:],
            notes=notes,
            lead=self.lead and _render_section(self.lead, len(self.sections)),
            sections=[_render_section(section, number) for number, section in enumerate(self.sections)],
            max_remarks=MAX_REMARKS,
            inputs={**self.inputs, "Version": f"paybid {version('paybid')}"},
        )

    def save(self, path: str | Path) -> None:
        """Write the page to a file, whole or not at all."""
        write_folder(Path(path).parent, {Path(path).name: self.html()})

    def __repr__(self) -> str:
        return f"Report({self.title!r})"

    def _repr_html_(self) -> str:
        """The page in a frame, which keeps its styles from the notebook's."""
        return f'<iframe sandbox srcdoc="{escape(self.html())}" style="width: 100%; height: 48rem; border: 0"></iframe>'


def _render_section(section: Section, number: int) -> dict[str, Any]:
    return {
        "title": section.title,
        "text": section.text,
        "charts": [svg_text(_figure_of(chart), f"{number}.{i}") for i, chart in enumerate(section.charts)],
        "table": None if section.table is None else table_text(section.table, MAX_TABLE_ROWS),
    }


def _figure_of(chart: Axes | Callable[..., object]) -> Figure:
    if not callable(chart):
        return cast("Figure", chart.figure)
    ax = blank_axes()
    chart(ax=ax)
    return cast("Figure", ax.figure)
