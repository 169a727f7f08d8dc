"""The thermal units of RTS-GMLC's gen.csv (DOE, NREL and Alliance) as a list of units for `[fleet] units`.

python scripts/rts_units.py GEN_CSV UNITS_CSV

Fuel is in MMBTU and money in dollars. Every start is taken to be cold, and bears the cost of its stop as well.
"""

import sys
from typing import Any

import pandas as pd

THERMAL_TYPES = ("CC", "CT", "NUCLEAR", "STEAM")
# The file's heat rates are in BTU per kWh.
MMBTU_PER_MWH = 1e-3
INCREMENTS = range(1, 5)
# Its bands end at rounded shares of the capacity.
MW_DECIMALS = 3


def bands_of(generator: pd.Series) -> list[tuple[float, float]]:
    """Each band's end and heat rate. The first is the minimum load at its average rate, so no-load heat is in it."""
    average = generator["HR_avg_0"]
    bands = [(generator["PMin MW"], average)]
    for number in INCREMENTS:
        share, rate = generator[f"Output_pct_{number}"], generator[f"HR_incr_{number}"]
        if pd.notna(share):
            bands.append((round(share * generator["PMax MW"], MW_DECIMALS), rate if pd.notna(rate) else average))
    return [(to_mw, round(rate * MMBTU_PER_MWH, 6)) for to_mw, rate in bands]


def rows_of(generator: pd.Series) -> list[dict[str, Any]]:
    """A row for each band of cost, with the unit's other values on the first."""
    fuel_price = generator["Fuel Price $/MMBTU"]
    start_fuel = generator["Start Heat Cold MBTU"] * fuel_price
    start_cost = start_fuel + generator["Non Fuel Start Cost $"] + generator["Non Fuel Shutdown Cost $"]
    rows = [{"name": generator["GEN UID"], "to_mw": to_mw, "heat_rate": rate} for to_mw, rate in bands_of(generator)]
    rows[0] |= {
        "capacity_mw": generator["PMax MW"],
        "min_load_mw": generator["PMin MW"],
        "fuel_price": fuel_price,
        "variable_cost": generator["VOM"],
        "start_cost": round(start_cost, 2),
        "min_up_hours": generator["Min Up Time Hr"],
        "min_down_hours": generator["Min Down Time Hr"],
        "ramp_mw_per_min": generator["Ramp Rate MW/Min"],
    }
    return rows


def main(gen_csv: str, units_csv: str) -> None:
    generators = pd.read_csv(gen_csv)
    thermal = generators[generators["Unit Type"].isin(THERMAL_TYPES)]
    rows = [row for _, generator in thermal.iterrows() for row in rows_of(generator)]
    pd.DataFrame(rows).to_csv(units_csv, index=False)
    print(f"Wrote {len(thermal)} thermal units to {units_csv}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
