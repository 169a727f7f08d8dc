"""Price histories and forecasts as bytes, and back, bit for bit. The bytes hold numbers and text, and never code."""

import datetime as dt
import io
import json
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd

from fits.modelling.distributions import PriceDistribution
from fits.modelling.forecasting import Forecast
from fits.modelling.history import PriceHistory


class NotPackable(TypeError):
    """The value holds something that would not come back as it was."""


def packed(value: object) -> bytes:
    """A line of JSON that outlines ``value``, and then its arrays in numpy's own format.

    >>> unpacked(packed(("EUR", np.arange(2.0))))
    ('EUR', array([0., 1.]))
    """
    arrays = io.BytesIO()
    outline = json.dumps(_outline(value, arrays))
    return outline.encode() + b"\n" + arrays.getvalue()


def unpacked(content: bytes) -> Any:
    """The value that `packed` was given."""
    stream = io.BytesIO(content)
    return _rebuilt(json.loads(stream.readline()), stream)


def _outline(value: object, arrays: io.BytesIO) -> Any:
    """A plain value as it is, and any other as ``[kind, *parts]``. Arrays go to ``arrays`` in the order met."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if type(value) is dt.date:
        return ["date", value.isoformat()]
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        # Order K keeps the layout in memory, on which the last bit of a sum depends.
        np.save(arrays, value.copy(order="K"), allow_pickle=False)
        return ["array"]
    kind, parts = _taken_apart(value)
    return [kind, *(_outline(part, arrays) for part in parts)]


def _taken_apart(value: Any) -> tuple[str, list[Any]]:
    if type(value) is tuple:
        return "tuple", list(value)
    if isinstance(value, np.number):
        return "number", [np.asarray(value)]
    if isinstance(value, pd.DataFrame):
        return "frame", [value.index, value.columns, *(column for _, column in value.items())]
    if isinstance(value, pd.RangeIndex):
        return "range", [value.start, value.stop, value.step, value.name]
    if isinstance(value, pd.Index | pd.Series) and not isinstance(value, pd.MultiIndex):
        return _column_taken_apart(pd.Index(value, dtype=value.dtype))
    if type(value) in _record_types().values():
        return "record", [type(value).__name__, *(getattr(value, field.name) for field in fields(value))]
    raise NotPackable(type(value).__name__)


def _column_taken_apart(column: pd.Index) -> tuple[str, list[Any]]:
    if isinstance(column, pd.DatetimeIndex) and column.tz is not None:
        if not _is_named_by_its_text(column.tz):
            raise NotPackable(str(column.tz))
        return "times", [column.tz_convert(None).to_numpy(), str(column.tz), column.name]
    if isinstance(column.dtype, pd.CategoricalDtype):
        raise NotPackable("categories")
    values = column.to_numpy()
    return "column", [tuple(values) if values.dtype.hasobject else values, str(column.dtype), column.name]


def _is_named_by_its_text(zone: dt.tzinfo) -> bool:
    try:
        return str(pd.DatetimeTZDtype(tz=str(zone)).tz) == str(zone)
    except (KeyError, TypeError, ValueError):
        return False


def _rebuilt(outline: Any, arrays: io.BytesIO) -> Any:
    if not isinstance(outline, list):
        return outline
    kind, *parts = outline
    if kind == "array":
        return np.load(arrays, allow_pickle=False)
    return _BUILDERS[kind](*[_rebuilt(part, arrays) for part in parts])


def _frame(index: pd.Index, columns: pd.Index, *values: pd.Index) -> pd.DataFrame:
    by_place = {place: pd.Series(column, dtype=column.dtype) for place, column in enumerate(values)}
    return pd.DataFrame(by_place, index=pd.RangeIndex(len(index))).set_axis(index).set_axis(columns, axis=1)


def _record(name: str, *values: object) -> object:
    """The constructor is passed by: it would sort and normalise again, and so change last bits."""
    record: Any = object.__new__(_record_types()[name])
    vars(record).update(zip((field.name for field in fields(record)), values, strict=True))
    return record


def _record_types() -> dict[str, type]:
    """The only classes that bytes can name: histories, forecasts, and our distributions that are dataclasses."""
    kinds: list[type] = [PriceHistory, Forecast, *_descendants(PriceDistribution)]
    return {kind.__name__: kind for kind in kinds if is_dataclass(kind) and kind.__module__.startswith("fits.")}


def _descendants(parent: type) -> list[type]:
    children: list[type] = parent.__subclasses__()
    return [kind for child in children for kind in (child, *_descendants(child))]


_BUILDERS: dict[str, Any] = {
    "date": dt.date.fromisoformat,
    "tuple": lambda *parts: parts,
    "number": lambda array: array[()],
    "frame": _frame,
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "times": lambda utc, zone, name: pd.DatetimeIndex(utc, name=name).tz_localize("UTC").tz_convert(zone),
    "column": lambda values, dtype, name: pd.Index(values, dtype=dtype, name=name),
    "record": _record,
}
