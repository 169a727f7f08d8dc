"""CAISO's ancillary-service requirements and prices, as OASIS serves them and as gridstatus returns them."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace

import pandas as pd

from fits.errors import InputError, check_choice, check_type, located
from fits.modelling.history import PERIOD_COLUMNS, PriceHistory
from fits.output.text import counted
from fits.reading import Table, read_periods, read_prices, read_tables
from fits.reading.tables.sources import Source, as_list
from regulation.market.auctions import PRODUCTS, REQUIREMENT_COLUMNS, REQUIREMENTS
from regulation.market.conditions import DIRECTIONS

ZONE = "America/Los_Angeles"
# The system's values are under this region. The region "AS_CAISO" holds zeros.
SYSTEM_REGION = "AS_CAISO_EXP"
# The real-time market's runs. Some of their files have hourly rows.
REAL_TIME_RUNS = ("RTM", "HASP")
# OASIS lists a shadow price for each region. A resource inside CAISO lies in the system, with and without the
# interties, and likewise in its side of Path 26.
_SHARES_OF_ZONE = {"north": ("AS_NP26_EXP", "AS_NP26"), "south": ("AS_SP26_EXP", "AS_SP26")}
_INNER_SYSTEM_REGION = "AS_CAISO"
_REGION_COLUMNS = ("ANC_REGION", "Region")

_GRIDSTATUS = {
    "Regulation Up": "RU",
    "Regulation Down": "RD",
    "Regulation Mileage Up": "RMU",
    "Regulation Mileage Down": "RMD",
}
_CODES = tuple(_GRIDSTATUS.values())


def read_requirements(
    source: Source | Iterable[Source],
    *,
    day: dt.date | str | None = None,
    region: str = SYSTEM_REGION,
    market_run: str | None = None,
) -> pd.DataFrame:
    """One day's requirements, from OASIS's AS_REQ report or from a table of your own with the result's columns.

    Args:
        source: The path of a CSV, xlsx, zip or Parquet file, or a DataFrame.
        day: The delivery day. It is needed when the source holds several.
        region: The region as CAISO names it. The default is the whole system.
        market_run: Such as "DAM". It is needed when the source holds several.

    Returns:
        ``start``, ``end``, ``direction``, ``capacity_requirement_mw`` and ``mileage_requirement_mw`` for every period
        of the day and each direction in the source. A value that the source lacks is NaN.

    Raises:
        InputError: If the source cannot be read, lacks the day, or holds several days or runs and none is chosen.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> hour = {"start": ["2025-06-02 17:00"], "end": "2025-06-02 18:00", "direction": "up"}
        >>> table = pd.DataFrame({**hour, "capacity_requirement_mw": 80, "mileage_requirement_mw": 200})
        >>> regulation.read_requirements(table)["capacity_requirement_mw"].dropna().tolist()
        [80.0]
    """
    return _whole_day(_on_day(_all_requirement_rows(source, region, market_run), day))


def read_all_requirements(source: Source | Iterable[Source], *, region: str, market_run: str | None) -> pd.DataFrame:
    """Read requirements as `read_requirements` does, for every day in the source."""
    rows = _all_requirement_rows(source, region, market_run)
    return pd.concat([_whole_day(day) for _, day in rows.groupby(rows["start"].dt.date)], ignore_index=True)


def _all_requirement_rows(source: Source | Iterable[Source], region: str, market_run: str | None) -> pd.DataFrame:
    _check_market(region, market_run)
    rows = pd.concat([_requirement_rows(table, region, market_run) for table in _tables(source)], ignore_index=True)
    rows = rows.dropna(subset="value").drop_duplicates()
    if rows.empty:
        raise InputError("the requirements hold no values. Export them again.")
    return rows


def _whole_day(rows: pd.DataFrame) -> pd.DataFrame:
    """One day's values by product, as a row for each period of that day and each direction that has any."""
    if (clash := rows[rows.duplicated(["start", "product"])]).size:
        first = clash.iloc[0]
        raise InputError(f"there are two {first['product']} requirements for {first['start']}. Keep one.")
    lengths = (rows["end"] - rows["start"]).unique()
    if len(lengths) > 1:
        raise InputError("the requirements have periods of different lengths. Give those of one market run.")
    midnight = rows["start"].min().normalize()
    starts = pd.date_range(midnight, midnight + pd.DateOffset(days=1), freq=lengths[0], inclusive="left")
    values = rows.pivot(index="start", columns="product", values="value")
    values = values.reindex(index=starts.union(values.index), columns=_CODES)
    periods = pd.DataFrame({"start": values.index, "end": values.index + lengths[0]})
    tables = [
        periods.assign(
            direction=direction,
            capacity_requirement_mw=values[codes.capacity].to_numpy(),
            mileage_requirement_mw=values[codes.mileage].to_numpy(),
        )
        for direction, codes in PRODUCTS.items()
        if rows["product"].isin(codes).any()
    ]
    return pd.concat(tables).sort_values("start", kind="stable", ignore_index=True)[REQUIREMENT_COLUMNS]


def read_regulation_prices(
    source: Source | Iterable[Source],
    *,
    region: str = SYSTEM_REGION,
    market_run: str | None = None,
    zone: str | None = None,
) -> PriceHistory:
    """Read prices from OASIS's PRC_AS report, or from gridstatus's ``CAISO().get_as_prices``.

    Args:
        source: Paths, patterns or DataFrames.
        region: The one region to read. Its price is only its share of what a resource is paid.
        market_run: Such as "DAM". It is needed when the source holds several.
        zone: "north" or "south" of Path 26, for a resource's price there: the sum over the regions that contain it.

    Returns:
        A history for `fits.forecast`, in USD per MW. Its products are CAISO's: "RU" and "RD" for capacity, "RMU" and
        "RMD" for mileage. The remarks name missing hours.

    Raises:
        InputError: If the source has neither layout, lacks the region, or holds several market runs.

    Examples:
        >>> import pandas as pd
        >>> import regulation
        >>> starts = pd.date_range("2025-06-02", periods=24, freq="h", tz="America/Los_Angeles")
        >>> table = pd.DataFrame({"Interval Start": starts, "Interval End": starts + pd.Timedelta(hours=1)})
        >>> table = table.assign(Region="AS_CAISO_EXP", Market="DAM", **{"Regulation Up": 8, "Regulation Down": 6})
        >>> regulation.read_regulation_prices(table).products
        ('RD', 'RU')
    """
    _check_market(region, market_run)
    tables = list(_tables(source))
    if zone is None:
        rows, on_regions = _rows_of_region(tables, region, market_run), _remarks_on_region(tables, region)
    elif region.upper() == SYSTEM_REGION:
        rows, on_regions = _rows_of_zone(tables, zone, market_run)
    else:
        raise InputError(f'zone sums several regions, and region "{region}" reads one alone. Keep one of the two.')
    history = read_prices(rows.rename(columns={"value": "price"}).dropna(), timezone=ZONE)
    # The reader's first remark is on the layout of ``rows``, which the user never saw.
    on_prices = [remark for remark in history.remarks[1:] if not _is_on_zero_mileage_prices(remark)]
    remarks = [*on_regions, *on_prices]
    if zone is None and not history.results["price"].any():
        remarks.append(f'Every price of region {region} is 0. The system\'s prices are under "{SYSTEM_REGION}".')
    return replace(history, currency="USD", remarks=tuple(remarks), lines=pd.DataFrame())


def _rows_of_region(tables: Iterable[Table], region: str, market_run: str | None) -> pd.DataFrame:
    return pd.concat([_price_rows(table, region, market_run) for table in tables], ignore_index=True)


def _remarks_on_region(tables: list[Table], region: str) -> list[str]:
    read, mend = f"Prices of region {region}.", 'Set zone to "north" or "south" for the sum that a resource is paid.'
    if region.upper() != SYSTEM_REGION and any(map(_regions_in, tables)):
        return [read, f"The price of {region} is only that region's share, on top of {SYSTEM_REGION}'s. {mend}"]
    zonal = {share for shares in _SHARES_OF_ZONE.values() for share in shares}
    if any(zonal & _regions_in(table) for table in tables):
        return [read, f"The files also hold the zones' shares of the price, which are left out. {mend}"]
    return [read]


def _rows_of_zone(tables: list[Table], zone: str, market_run: str | None) -> tuple[pd.DataFrame, list[str]]:
    """The system's prices plus the shares of the other regions that contain ``zone``, and remarks on the sum."""
    check_choice("zone", zone, tuple(_SHARES_OF_ZONE))
    regions_in = [_regions_in(table) for table in tables]

    def holding(region: str) -> list[Table]:
        return [table for table, regions in zip(tables, regions_in, strict=True) if region in regions]

    for needed in ((SYSTEM_REGION,), _SHARES_OF_ZONE[zone]):
        if not any(map(holding, needed)):
            raise InputError(
                f'zone "{zone}" needs the prices of {" or ".join(needed)}, and no file names that region. '
                "Download all regions, or leave zone out."
            )
    # A file that names no region holds the system's prices, as it does without a zone.
    unnamed = [table for table, regions in zip(tables, regions_in, strict=True) if not regions]
    rows = _rows_of_region([*holding(SYSTEM_REGION), *unnamed], SYSTEM_REGION, market_run).dropna()
    shares, on_gaps = (_INNER_SYSTEM_REGION, *_SHARES_OF_ZONE[zone]), []
    for region in shares:
        if not holding(region):
            on_gaps.append(f"The files have no prices of {region}, so its share counts as 0.")
            continue
        share = _rows_of_region(holding(region), region, market_run).dropna().drop_duplicates()
        rows = rows.merge(share.rename(columns={"value": "share"}), on=list(PERIOD_COLUMNS), how="left")
        # Mileage is priced for the system alone, so only a product that the region lists can have gaps.
        if gaps := int((rows["share"].isna() & rows["product"].isin(share["product"])).sum()):
            on_gaps.append(f"{region} lacks {counted(gaps, 'price')} that the system has. Its share there counts as 0.")
        rows["value"] += rows.pop("share").fillna(0.0)
    return rows, [f"Prices of the {zone}: the sum over {', '.join([SYSTEM_REGION, *shares])}.", *on_gaps]


def _regions_in(table: Table) -> set[str]:
    return {name.upper() for column in _REGION_COLUMNS if table.has(column) for name in set(table.text(column))}


def _is_on_zero_mileage_prices(remark: str) -> bool:
    """Whether a remark says that mileage prices are zero, which is usual in CAISO."""
    return "RM" in remark[:3] and "zero" in remark


def _check_market(region: str, market_run: str | None) -> None:
    check_type("region", region, str, f'Give a name, such as "{SYSTEM_REGION}".')
    check_type("market_run", market_run, str | None, 'Give a name, such as "DAM".')


def _tables(source: Source | Iterable[Source]) -> Iterator[Table]:
    sources = as_list(source)
    if not sources:
        raise InputError("no file is named. Give at least one.")
    return (table for one in sources for table in read_tables(one))


def _requirement_rows(table: Table, region: str, market_run: str | None) -> pd.DataFrame:
    if table.has("XML_DATA_ITEM"):
        # The minimum is what must be bought. The report's maximum is 0 where there is none.
        return _oasis_rows(table, "_REQ_MIN_MW", region, market_run)
    for name in ("direction", *REQUIREMENTS):
        table.find(name)
    wide = read_periods(table, columns=REQUIREMENTS, labels=["direction"], keep_repeats=True, timezone=ZONE)
    directions = wide["direction"].str.lower()
    with located(table.name):
        for direction in directions.unique():
            check_choice("direction", direction, DIRECTIONS)
    capacity_codes = directions.map({direction: codes.capacity for direction, codes in PRODUCTS.items()})
    mileage_codes = directions.map({direction: codes.mileage for direction, codes in PRODUCTS.items()})
    long = [
        wide.assign(product=capacity_codes, value=wide["capacity_requirement_mw"]),
        wide.assign(product=mileage_codes, value=wide["mileage_requirement_mw"]),
    ]
    return pd.concat(long)[[*PERIOD_COLUMNS, "value"]]


def _price_rows(table: Table, region: str, market_run: str | None) -> pd.DataFrame:
    if table.has("XML_DATA_ITEM"):
        return _oasis_rows(table, "_CLR_PRC", region, market_run)
    names = [name for name in _GRIDSTATUS if table.has(name)]
    if not names:
        raise InputError(
            f'{table.name} has neither OASIS\'s column "XML_DATA_ITEM" nor gridstatus\'s "Regulation Up" or '
            '"Regulation Down". Give one of these tables.'
        )
    table = _rows_with(table, "Region", region)
    table = _rows_with(table, "Market", market_run)
    wide = read_periods(table, columns=names, timezone=ZONE)
    long = [wide.assign(product=_GRIDSTATUS[name], value=wide[name]) for name in names]
    return pd.concat(long)[[*PERIOD_COLUMNS, "value"]]


def _oasis_rows(table: Table, suffix: str, region: str, market_run: str | None) -> pd.DataFrame:
    items = pd.Series(table.text("XML_DATA_ITEM"), dtype=object).str.upper()
    wanted = items.isin([code + suffix for code in _CODES]).to_numpy()
    if not wanted.any():
        report = "PRC_AS" if "PRC" in suffix else "AS_REQ"
        raise InputError(f"{table.name} has no item such as RU{suffix} or RD{suffix}. Give OASIS's {report} report.")
    table = _rows_with(table.take(wanted), "ANC_REGION", region)
    table = _rows_with(table, "MARKET_RUN_ID", market_run)
    rows = read_periods(table, columns=["MW"], labels=["XML_DATA_ITEM"], keep_repeats=True, timezone=ZONE)
    rows = rows.assign(product=rows["XML_DATA_ITEM"].str.upper().str.removesuffix(suffix), value=rows["MW"])
    return rows[[*PERIOD_COLUMNS, "value"]]


def _rows_with(table: Table, column: str, choice: str | None) -> Table:
    """The rows that have ``choice`` in ``column``, if there is one. Without a choice, all rows must agree."""
    if not table.has(column):
        return table
    found = pd.Series(table.text(column), dtype=object).str.upper()
    if choice is None:
        if found.nunique() > 1:
            raise InputError(f"{table.name} holds the market runs {', '.join(found.unique())}. Set market_run to one.")
        return table
    if choice.upper() not in found.unique():
        others = ", ".join(found.unique()[:10])
        raise InputError(f'{table.name} has no rows with {column} "{choice}", only {others}. Choose one.')
    return table.take((found == choice.upper()).to_numpy())


def _on_day(rows: pd.DataFrame, day: dt.date | str | None) -> pd.DataFrame:
    day = day.date() if isinstance(day, dt.datetime) else day
    days = rows["start"].dt.strftime("%Y-%m-%d")
    covered = f"the requirements cover {days.min()} to {days.max()}"
    if day is None and days.nunique() > 1:
        raise InputError(f"{covered}. Choose one day.")
    if day is not None and str(day) not in days.unique():
        raise InputError(f"{covered}, and not {day}. Choose one of those days.")
    return rows if day is None else rows[days == str(day)]
