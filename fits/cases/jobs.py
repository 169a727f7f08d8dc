"""What the jobs of both commands hand back alike."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from fits.output.delivery import Delivery
from fits.output.files import csv_text, xlsx_bytes
from fits.output.report import Report

Files = dict[str, str | bytes]


def report_delivery(
    report: Report, tables: Sequence[pd.DataFrame], summary: Mapping[str, Any], files: Files, lines: Sequence[str] = ()
) -> Delivery:
    """The delivery of a job that writes a report, whose first screen is also the answer in the terminal.

    ``lines`` follow the report's figures there.
    """
    width = max(map(len, report.numbers))
    numbers = [f"  {label:{width}}  {value}" for label, value in report.numbers.items()]
    answer = "\n".join([f"{report.title}. {report.answer}", *numbers, *lines])
    return Delivery(answer, tables, summary, files | {"report.html": report.html()}, report_remarks=report.remarks)


def table_files(tables: Mapping[str, pd.DataFrame], *, xlsx: bool = False) -> Files:
    """A CSV file of each table, and with ``xlsx`` a workbook of them all that is named after the first."""
    files: Files = {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    if xlsx:
        first_name = next(iter(tables))
        files[f"{first_name}.xlsx"] = xlsx_bytes(tables)
    return files
