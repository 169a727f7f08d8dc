"""Fitted models as JSON files. Loading one runs no code from it."""

import base64
import datetime as dt
import hashlib
import json
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from fits.errors import InputError
from fits.modelling.forecasting.days.layout import ClockPeriod, DayLayout
from fits.modelling.forecasting.hour_ahead.model import HourAheadFit
from fits.modelling.forecasting.models.choice import HOUR_AHEAD, OWN_ESTIMATOR
from fits.modelling.forecasting.models.fitted import Design, FittedModel
from fits.modelling.forecasting.models.kinds import kind_of
from fits.modelling.forecasting.models.plain import PlainFit
from fits.output.files import write_folder

FORMAT, FORMAT_VERSION = "paybid price model", 3
# Version 3 changes nothing in a plain fit, which is still written for older releases to read.
_PLAIN_VERSION = 2
MAX_MODEL_BYTES = 100_000_000


def save_model(model: FittedModel, path: str | Path) -> None:
    """Write a fitted model to a JSON file, whole or not at all.

    Args:
        model: From `fit_model`.
        path: The file to write.

    Raises:
        InputError: If the model cannot be stored, as with an estimator of your own, or the file cannot be written.

    Examples:
        >>> from pathlib import Path
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> fits.save_model(fits.fit_model(fits.read_prices(synthetic_prices(days=40)), model="normal"), "model.json")
        >>> Path("model.json").is_file()
        True
    """
    write_folder(Path(path).parent, {Path(path).name: model_text(model)})


def load_model(path: str | Path) -> FittedModel:
    """Read a file that `save_model` or ``paybid fit`` wrote.

    Args:
        path: The JSON file.

    Returns:
        A model that forecasts exactly as the one that was saved.

    Raises:
        InputError: If the file is missing, damaged or of a later format version.

    Examples:
        >>> import fits
        >>> from paybid.cases.starter import synthetic_prices
        >>> fits.save_model(fits.fit_model(fits.read_prices(synthetic_prices(days=40)), model="normal"), "model.json")
        >>> fits.load_model("model.json").name
        'normal'
    """
    return model_from(_read_model_json(Path(path)), path)


def model_from(stored: dict[str, Any], path: str | Path) -> FittedModel:
    """The model in the JSON of `model_text`. Messages name the ``path``."""
    if stored.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path}: the model has format version {stored.get('format_version')}, and this paybid reads up to "
            f"{FORMAT_VERSION}. Upgrade paybid, or fit the model again."
        )
    try:
        if stored.pop("sha256") != _digest(stored):
            raise ValueError("the digest differs")
        design = _decode_design(stored["design"])
        arrays = {name: _decode_array(**array) for name, array in stored["arrays"].items()}
        if stored["format_version"] == 1:
            arrays = _upgrade_version_1(arrays, design)
        if stored["format_version"] <= 2:
            arrays = _upgrade_version_2(arrays)
        return (HourAheadFit if design.name == HOUR_AHEAD else kind_of(design.name))(design, **arrays)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{path}: the model was changed or damaged after it was saved. Fit it again.") from None


def model_text(model: FittedModel) -> str:
    """The content of a model's file."""
    if not isinstance(model, FittedModel):
        raise InputError(f"A {type(model).__name__} cannot be saved. Save what fit_model returns.")
    if model.name == OWN_ESTIMATOR:
        raise InputError(
            "A model with your own estimator cannot be saved, as the file holds no code. Pickle it instead."
        )
    design = model.design
    stored = {
        "format": FORMAT,
        "format_version": _PLAIN_VERSION if isinstance(model, PlainFit) else FORMAT_VERSION,
        "design": {
            "name": design.name,
            "fitted_before": dt.date.fromordinal(design.fitted_before).isoformat(),
            "periods": design.layout.periods,
            "published": design.published,
            "known_ahead": design.known_ahead,
            "holidays": design.holidays,
            "lead_days": design.lead_days,
            **({"paid_per": design.paid_per} if design.paid_per == "block" else {}),
            **({} if design.lead_minutes is None else {"lead_minutes": design.lead_minutes}),
        },
        "arrays": {
            field.name: _encode_array(getattr(model, field.name))
            for field in fields(model)
            if field.name != "design" and field.metadata.get("saved", True)
        },
    }
    return json.dumps(stored | {"sha256": _digest(stored)}) + "\n"


def check_model_size(path: Path, size_bytes: int) -> None:
    if size_bytes > MAX_MODEL_BYTES:
        raise InputError(
            f"{path}: over {MAX_MODEL_BYTES // 10**6} MB, too large for a saved model. "
            "Give the model.json of paybid fit."
        )


def _read_model_json(path: Path) -> dict[str, Any]:
    try:
        check_model_size(path, path.stat().st_size)
        with path.open("rb") as file:
            content = file.read(MAX_MODEL_BYTES + 1)  # a pipe or a device states no size
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give the path of a saved model.") from None
    check_model_size(path, len(content))
    try:
        stored = json.loads(content)
    except (RecursionError, ValueError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path}: not a saved price model, or not a whole one. Give the model.json of paybid fit.")
    return stored


def _upgrade_version_1(arrays: dict[str, np.ndarray], design: Design) -> dict[str, np.ndarray]:
    """Add the arrays that format version 1 lacked: it knew of no auction without a sale, and mixed no models.

    That version did not record which days it had seen, so they are taken to be those just before the fit.
    """
    day_count = len(arrays["prices" if "prices" in arrays else "outcomes"])
    arrays = arrays | {"outcome_days": design.fitted_before + np.arange(-day_count, 0)}
    if "prices" in arrays:
        return arrays | {"sold": np.where(np.isnan(arrays["prices"]), np.nan, 1.0)}
    return arrays | {"is_mixed": np.array(False)}


def _upgrade_version_2(arrays: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Name the recipe of a learned model, which then only recorded whether it was mixed."""
    if "is_mixed" not in arrays:
        return arrays
    others = {name: array for name, array in arrays.items() if name != "is_mixed"}
    return others | {"recipe": np.array(2 if arrays["is_mixed"] else 1)}


def _decode_design(stored: dict[str, Any]) -> Design:
    return Design(
        stored["name"],
        DayLayout(tuple(ClockPeriod(*period) for period in stored["periods"])),
        dt.date.fromisoformat(stored["fitted_before"]).toordinal(),
        tuple(stored["published"]),
        tuple(stored["known_ahead"]),
        stored["holidays"],
        stored.get("lead_days", 1),
        stored.get("paid_per", "hour"),
        stored.get("lead_minutes"),
    )


def _encode_array(array: np.ndarray) -> dict[str, Any]:
    """Encode an array as little-endian bytes, because decimal text is three times as long and JSON has no NaN."""
    portable = array.astype(array.dtype.newbyteorder("<"))
    return {"dtype": portable.dtype.str, "shape": array.shape, "data": base64.b64encode(portable.tobytes()).decode()}


def _decode_array(dtype: str, shape: list[int], data: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()


def _digest(stored: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(stored, sort_keys=True).encode()).hexdigest()
