"""Bids as the batch requests that regelleistung.net takes: its BSP API, version 3.0. Nothing is sent."""

import json
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fits.errors import InputError, check_type, located
from fits.output.earlier import SUMMARY, record_of
from fits.output.files import json_text, write_folder
from fits.output.notebook import ShownAsTable
from fits.output.text import counted
from fits.reading.cells.wording import listed
from paybid.assets.books import check_deliverable
from paybid.market.book import BidBook, BookEntry
from paybid.market.curves import BidCurve
from paybid.market.products import DOWN, UP, side_of
from paybid.market.rules import COUNT_DECIMALS, ENERGY_DUTY, MarketRules, steps_in
from paybid.market.units import Unit
from paybid.market.validation import check_curve

INTERFACE = "regelleistung.net BSP API 3.0"
COMMAND = "paybid export"
# The interface's limit on one batch.
MOST_OPERATIONS = 100
CONTROL_AREAS = {
    "10YDE-VE-------2": "50Hertz",
    "10YDE-RWENET---I": "Amprion",
    "10YDE-EON------1": "TenneT",
    "10YDE-ENBW-----N": "TransnetBW",
}
# What the interface takes, whatever a case allows.
_OPERATOR_RULES = MarketRules(price_floor=0, price_tick=0.01, quantity_step_mw=1, min_size_mw=1, must_offer_all=False)
_PRICE_DECIMALS = 2
_CENTS_IN_A_EURO = 100
_LONGEST_TAG = 36
_TIMEZONE = "Europe/Berlin"
_BLOCK_HOURS = 4
_QUARTER_HOUR = pd.Timedelta(minutes=15)
_DIRECTIONS = {UP: "POS", DOWN: "NEG"}
_FILE_NAME = re.compile(r"upload-[1-9][0-9]*\.json")


@dataclass(frozen=True, eq=False, repr=False)
class Upload(ShownAsTable):
    """The result of `export_bids`.

    Attributes:
        bids: A row for each operation: its ``file`` and ``tag``, and the ``unit``, ``segment``, ``delivery_date``,
            ``product_name``, ``mw`` and ``price`` that it stands for. Prices are in EUR per MW and hour.
            ``energy_price`` is in EUR per MWh, below 0 where the unit pays, and NaN where none is sent.
        zone: The EIC of the control area.
        reserve_type: "aFRR" or "mFRR".
        remarks: What the trader should know, a sentence or two each.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> rules = paybid.MarketRules.preset("de-afrr")
        >>> unit = paybid.Unit("A", capacity_mw=10, cost=paybid.QuadraticCost(a=2), product="POS")
        >>> block = {"start": "2025-06-02 00:00", "end": "2025-06-02 04:00", "product": "POS"}
        >>> bids = paybid.read_bids(pd.DataFrame({"unit": ["A"], **block, "to_mw": 10, "price": 8.5}), [unit], rules)
        >>> paybid.export_bids(bids, zone="10YDE-VE-------2").to_frame()[["product_name", "mw", "price"]]
          product_name  mw  price
        0    POS_00_04  10    8.5
    """

    bids: pd.DataFrame
    zone: str
    reserve_type: str
    remarks: tuple[str, ...] = ()

    def requests(self) -> dict[str, dict[str, Any]]:
        """The body of each ``POST /batch``, by the name of its file."""
        return {
            str(name): {"ops": [self._operation(bid) for bid in bids.itertuples()], "parallel": False}
            for name, bids in self.bids.groupby("file", sort=False)
        }

    def to_frame(self) -> pd.DataFrame:
        return self.bids.copy()

    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return {
            "interface": INTERFACE,
            "reserve_type": self.reserve_type,
            "zone": self.zone,
            "days": sorted(self.bids["delivery_date"].unique()),
            "operations": len(self.bids),
            "files": list(self.bids["file"].unique()),
            "currency": "EUR",
            "price_per": "MW/h",
            "bids": self.bids.to_dict("records"),
            "remarks": self.remarks,
        }

    def files(self) -> dict[str, str]:
        """The text of each file that `save` writes, by name."""
        requests = {name: json.dumps(request, indent=2) + "\n" for name, request in self.requests().items()}
        return requests | {SUMMARY: json_text(self.summary() | record_of(COMMAND, requests))}

    def save(self, folder: str | Path) -> list[Path]:
        """Write upload-1.json and so on, and summary.json. Further upload files of an earlier export are removed."""
        files = self.files()
        written = write_folder(folder, files)
        for path in Path(folder).iterdir():
            if _FILE_NAME.fullmatch(path.name) and path.name not in files:
                _remove_stale(path)
        return written

    def __repr__(self) -> str:
        files = counted(self.bids["file"].nunique(), "file")
        head = f"Upload({counted(len(self.bids), f'{self.reserve_type} bid')} in {files}, {self.zone})"
        return "\n".join([head, *self.remarks])

    def _operation(self, bid: Any) -> dict[str, Any]:
        # The product's name holds the direction. With ``direction`` too, it would read as part of a complex bid.
        body: dict[str, Any] = {
            "market": "CAPACITY",
            "productType": self.reserve_type,
            "bidType": "SIMPLE",
            "deliveryDate": bid.delivery_date.isoformat(),
            "productName": bid.product_name,
            "connectingZone": {"zoneType": "LFC_AREA", "zone": self.zone},
            "offeredQuantity": {"quantity": bid.mw, "measureUnit": "MAW"},
            "prices": [{"amount": bid.price, "measureUnit": "MAW", "currency": "EUR", "type": "OFFER"}],
            "tag": bid.tag,
        }
        if pd.notna(bid.energy_price):
            # Amounts are never negative: the direction of payment carries the sign.
            payer = "PROVIDER_TO_GRID" if bid.energy_price < 0 else "GRID_TO_PROVIDER"
            energy = {"amount": abs(bid.energy_price), "measureUnit": "MWH", "currency": "EUR", "type": "OFFER"}
            body["prices"].append(energy | {"paymentDirection": payer})
        return {"path": "/bids", "method": "POST", "body": body}


def export_bids(bids: BidBook, zone: str) -> Upload:
    """Bids for German aFRR or mFRR capacity as regelleistung.net takes them: one simple bid for each step.

    Args:
        bids: From `bid_fleet` or `read_bids`, under the preset "de-afrr" or "de-mfrr".
        zone: The EIC of the control area that the units are connected in.

    Returns:
        The requests. ``save(folder)`` writes them, and nothing is sent.

    Raises:
        InputError: If the zone is unknown, or the bids are not those of such an auction.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> rules = paybid.MarketRules.preset("de-afrr")
        >>> unit = paybid.Unit("A", capacity_mw=10, cost=paybid.QuadraticCost(a=2), product="POS")
        >>> block = {"start": "2025-06-02 00:00", "end": "2025-06-02 04:00", "product": "POS"}
        >>> bids = paybid.read_bids(pd.DataFrame({"unit": ["A"], **block, "to_mw": 10, "price": 8.5}), [unit], rules)
        >>> upload = paybid.export_bids(bids, zone="10YDE-VE-------2")
        >>> upload.reserve_type, len(upload.bids)
        ('aFRR', 1)
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    check_zone(zone)
    reserve_type = checked_reserve_type(bids.rules)
    if not bids.offers:
        raise InputError("there are no bids to export. Check the schedule and the units' products.")
    if bids.rules.shortfall_penalty is not None:
        check_deliverable(bids)

    rows = [row for entry in bids.offers for row in _steps(entry, bids.periods.iloc[entry.period], bids.rules)]
    table = pd.DataFrame(rows).astype({"energy_price": float})
    table.insert(0, "file", [f"upload-{row // MOST_OPERATIONS + 1}.json" for row in range(len(table))])
    table.insert(1, "tag", [_tag(name, number) for number, name in enumerate(table["unit"], start=1)])
    return Upload(table, zone, reserve_type, (*bids.remarks, *_remarks(bids, table)))


def check_zone(zone: str) -> None:
    check_type("zone", zone, str, "Give the EIC of a control area.")
    if zone not in CONTROL_AREAS:
        choices = ", ".join(f"{code} ({name})" for code, name in CONTROL_AREAS.items())
        raise InputError(f'zone is "{zone}", which is not the EIC of a German control area. Choose from {choices}.')


def checked_reserve_type(rules: MarketRules) -> str:
    """The auction that the rules are for, if the operator holds it and prices are in its unit."""
    if rules.reserve_type is None:
        raise InputError('the rules do not say which auction the bids are for. Set preset to "de-afrr" or "de-mfrr".')
    for key, stated, wanted in (("currency", rules.currency, "EUR"), ("price_per", rules.price_per, "MW/h")):
        if stated and stated != wanted:
            raise InputError(f'{key} is "{stated}", and the operator takes prices with "{wanted}". Remove {key}.')
    return rules.reserve_type


def _steps(entry: BookEntry, period: pd.Series, rules: MarketRules) -> list[dict[str, Any]]:
    """A row for each step of a curve that the operator would take."""
    start, end = period["start"].tz_convert(_TIMEZONE), period["end"].tz_convert(_TIMEZONE)
    with located(f"{entry.unit.label}, {period['product']} from {start.isoformat()}".replace("  ", " ")):
        product_name = f"{_direction(entry, period['product'], rules)}_{_time_slice(start, end)}"
        curve = _in_whole_cents(entry.curve) if rules.paid_per == "block" else entry.curve
        with located("the operator would refuse it"):
            check_curve(curve, entry.unit, _OPERATOR_RULES)
            energy_price = _energy_price(entry.unit)
    widths_mw = np.rint(curve.widths_mw).astype(int).tolist()
    prices = abs(curve.price_from).round(_PRICE_DECIMALS).tolist()  # abs, for a price of -0.0
    whose = {"unit": entry.unit.name, "delivery_date": start.date(), "product_name": product_name}
    return [
        whose | {"segment": segment, "mw": mw, "price": price, "energy_price": energy_price}
        for segment, (mw, price) in enumerate(zip(widths_mw, prices, strict=True), start=1)
    ]


def _in_whole_cents(curve: BidCurve) -> BidCurve:
    """Prices that were typed per block, rounded down, so that each is accepted whenever it would have been."""
    cents = np.floor(np.round(np.array([curve.price_from, curve.price_to]) * _CENTS_IN_A_EURO, COUNT_DECIMALS))
    return BidCurve(curve.from_mw, curve.to_mw, *cents / _CENTS_IN_A_EURO)


def _energy_price(offer: Unit) -> float | None:
    """That of a unit as the auction sees it, which has one product."""
    price = offer.energy_price
    assert not isinstance(price, Mapping)
    if price is not None and steps_in(price, 1 / _CENTS_IN_A_EURO) % 1:
        raise InputError(f"energy_price is {price:.10g}. Give it in whole cents.")
    return price if price is None else round(price, _PRICE_DECIMALS)


def _direction(entry: BookEntry, product: str, rules: MarketRules) -> str:
    if entry.unit.side != "sell":
        raise InputError("it buys, and the operator takes only offers to sell reserve. Remove its bids.")
    side = side_of(product, rules)
    if side is None:
        raise InputError(f'product is "{product}", which is neither up nor down. Give "POS" or "NEG".')
    return _DIRECTIONS[side]


def _time_slice(start: pd.Timestamp, end: pd.Timestamp) -> str:
    """A block is named by the clock, as "00_04". Quarter hours are counted as they pass, from "001" to at most 100."""
    quarters_passed, rest = divmod(start - start.normalize(), _QUARTER_HOUR)
    if end - start == _QUARTER_HOUR and not rest:
        return f"{quarters_passed + 1:03d}"

    clock_start, clock_end = start.tz_localize(None), end.tz_localize(None)
    block = pd.Timedelta(hours=_BLOCK_HOURS)
    if clock_end - clock_start == block and clock_start == clock_start.floor(block):
        return f"{start.hour:02d}_{start.hour + _BLOCK_HOURS:02d}"
    raise InputError(
        f"the operator has no product for the period to {end.isoformat()}. Bid for quarter hours, or for "
        f"{_BLOCK_HOURS}-hour blocks from midnight in {_TIMEZONE}."
    )


def _tag(unit_name: str, number: int) -> str:
    """The unit's name in the letters that a tag may have, and the bid's number, which keeps tags apart."""
    letters = unicodedata.normalize("NFKD", unit_name).encode("ascii", "ignore").decode()
    name = "_".join(re.findall(r"[A-Za-z0-9]+", letters)) or "unit"
    ending = f"-{number}"
    return name[: _LONGEST_TAG - len(ending)] + ending


def _remarks(bids: BidBook, table: pd.DataFrame) -> list[str]:
    remarks = [_energy_remark(table)]
    if bids.rules.paid_per == "block":
        remarks.append("The operator takes prices per hour, so each was divided by its block's hours and rounded down.")
    days = table["delivery_date"]
    if days.nunique() > 1:
        remarks.append(f"The bids are for {days.min()} to {days.max()}. The operator takes only those of open tenders.")
    if table["product_name"].str.fullmatch(r"[A-Z]+_\d{3}").any():
        remarks.append("Some bids are for quarter hours. Check that the day's capacity tender has such products.")
    with_minimum = dict.fromkeys(entry.unit.name for entry in bids.offers if entry.unit.min_load_mw)
    remarks += [f"{name}: its minimum load is not stated, so a part of it may be accepted." for name in with_minimum]
    return remarks


def _energy_remark(table: pd.DataFrame) -> str:
    unpriced = table[table["energy_price"].isna()]
    if unpriced.empty:
        return f"{ENERGY_DUTY} Each bid carries its energy_price, which the operator takes over into that market."
    whose = (unpriced["unit"] + ", " + unpriced["product_name"].str.partition("_")[0]).unique()
    return f"{ENERGY_DUTY} No energy price is sent for {listed(whose)}: bid it there yourself, or set energy_price."


def _remove_stale(path: Path) -> None:
    try:
        path.unlink()
    except OSError as error:
        raise InputError(
            f"{path} is from an earlier export and cannot be removed ({error.strerror}). Delete it before you upload."
        ) from None
