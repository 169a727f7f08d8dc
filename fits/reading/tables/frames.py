"""Tables from pandas objects and Parquet files, which have their columns named and typed already."""

import io

import numpy as np
import pandas as pd

from fits.errors import InputError
from fits.reading.cells.text import Cells, as_text
from fits.reading.tables.header import distinct_names
from fits.reading.tables.limits import check_extent, check_limit
from fits.reading.tables.table import Table


def table_from_frame(data: pd.DataFrame | pd.Series, name: str = "", sheet: str = "") -> Table:
    """Convert a DataFrame or Series to a table. The index counts as columns, unless it only numbers the rows."""
    name = name or f"the {type(data).__name__}"
    frame = data.to_frame("price" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    check_extent(name, *frame.shape)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    levels = [level for level in levels if level.name is not None or not pd.api.types.is_integer_dtype(level)]
    labels = ["index" if level.name is None else level.name for level in levels] + list(frame.columns)
    names = [_column_name(label) for label in labels]
    columns = [*levels, *(frame.iloc[:, position] for position in range(frame.shape[1]))]
    cells = dict(zip(distinct_names(names), map(_column_as_cells, columns), strict=True))
    return Table(name, cells, np.arange(1, len(frame) + 1), sheet=sheet)


def _column_name(label: object) -> str:
    """Spell a column's label as text. The levels of a MultiIndex are joined by spaces."""
    return " ".join(map(as_text, label)).strip() if isinstance(label, tuple) else as_text(label)


def table_from_parquet(name: str, data: bytes, sheet: str) -> Table:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(f'{name} is a Parquet file. To read it, run: pip install "paybid[parquet]"') from None
    try:
        file = pyarrow.parquet.ParquetFile(io.BytesIO(data))
        check_extent(name, file.metadata.num_rows, file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_limit(name, "bytes when unpacked", sum(group.total_byte_size for group in groups))
        frame = file.read(use_pandas_metadata=True).to_pandas()
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError) as error:  # pandas parses the metadata
        raise InputError(f"{name} cannot be opened as Parquet ({error}). Write or download it again.") from None
    return table_from_frame(frame, name, sheet)


def _column_as_cells(column: pd.Series | pd.Index) -> Cells:
    if isinstance(column.dtype, pd.PeriodDtype):
        return pd.PeriodIndex(column).to_timestamp()
    if pd.api.types.is_datetime64_any_dtype(column):
        return pd.DatetimeIndex(column)
    if column.dtype == np.float32:  # by way of text, so that 0.1 does not become 0.10000000149
        distinct, codes = np.unique(column.to_numpy(), return_inverse=True)
        return distinct.astype(str).astype(float)[codes]
    if pd.api.types.is_float_dtype(column) or pd.api.types.is_integer_dtype(column):
        return column.to_numpy(dtype=float, na_value=np.nan)
    cells = np.where(pd.isna(column), "", column.astype(object).to_numpy())
    if pd.api.types.infer_dtype(cells).startswith("mixed"):  # lists and dicts cannot be compared or counted
        return np.array([cell if pd.api.types.is_scalar(cell) else str(cell) for cell in cells], dtype=object)
    return cells
