"""What ``regbid init`` writes: a commented case with synthetic data."""

from importlib import resources

import numpy as np
import pandas as pd

from fits.output.files import csv_text
from regulation.files.caiso import SYSTEM_REGION, ZONE
from regulation.market.agc.scenarios import SLOT_S
from regulation.market.auctions import REQUIREMENTS
from regulation.market.units.dynamics import Dynamics

_DAY = pd.Timestamp("2025-06-02", tz=ZONE)
_HISTORY_DAYS = 28


def starter_files() -> dict[str, str]:
    shipped = resources.files("regulation.cases") / "sample"
    files = {
        path.name: path.read_text(encoding="utf-8") for path in sorted(shipped.iterdir(), key=lambda path: path.name)
    }
    return files | {f"synthetic-{name}.csv": csv_text(table) for name, table in _synthetic_tables().items()}


def _synthetic_tables() -> dict[str, pd.DataFrame]:
    random = np.random.default_rng(0)
    agc = _signal(random)
    set_points = 20 * agc["signal"].to_numpy()[:900]
    output = Dynamics((1.0,), (9.0, 1.0), dead_time_s=6).respond(set_points) + random.normal(0, 0.05, len(set_points))
    telemetry = pd.DataFrame({"seconds": agc["seconds"][:900], "set_point_mw": set_points, "output_mw": output})
    return {"agc": agc, "requirements": _requirements(), "prices": _prices(random), "telemetry": telemetry.round(2)}


def _signal(random: np.random.Generator) -> pd.DataFrame:
    """A day of a per-unit signal: waves of 2 to 40 minutes."""
    times_s, periods_s = np.arange(0, 86_400, SLOT_S), np.geomspace(120, 2400, 60)
    waves = np.sin(2 * np.pi * (times_s[:, None] / periods_s + random.random(len(periods_s))))
    signal = np.clip(0.7 * waves @ np.sqrt(periods_s / periods_s.sum()), -1, 1)
    return pd.DataFrame({"seconds": times_s, "signal": signal.round(3)})


def _requirements() -> pd.DataFrame:
    starts = pd.date_range(_DAY, periods=24, freq="h")
    daylight = np.sin(np.pi * np.arange(24) / 24) ** 2
    days = []
    for direction, capacity_mw in (("up", 220 + 90 * daylight), ("down", 200 + 120 * daylight)):
        required = dict(zip(REQUIREMENTS, (capacity_mw.round(-1), (2.4 * capacity_mw).round(-1)), strict=True))
        days.append(
            pd.DataFrame({"start": starts, "end": starts + pd.Timedelta(hours=1), "direction": direction, **required})
        )
    return pd.concat(days)


def _prices(random: np.random.Generator) -> pd.DataFrame:
    """Four weeks in the layout of gridstatus."""
    starts = pd.date_range(_DAY - pd.Timedelta(days=_HISTORY_DAYS), _DAY, freq="h", inclusive="left")
    evening = np.cos(2 * np.pi * (starts.hour.to_numpy() - 19) / 24)
    table = pd.DataFrame({"Interval Start": starts, "Interval End": starts + pd.Timedelta(hours=1)})
    table = table.assign(Region=SYSTEM_REGION, Market="DAM")
    for name, shape in (("Up", evening), ("Down", -evening)):
        table[f"Regulation {name}"] = (8 * np.exp(0.5 * shape + random.normal(0, 0.3, len(starts)))).round(2)
        table[f"Regulation Mileage {name}"] = np.maximum(random.normal(0.1, 0.2, len(starts)), 0).round(2)
    return table
