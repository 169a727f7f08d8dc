"""One capacity shared between regulation up and down."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from regulation.market.auctions import Auction
from regulation.market.schedule import Fleets, Schedule, outages_in
from regulation.market.units.unit import LEAST_CAPACITY_MW, Unit

# The shares of a unit's capacity that are tried for regulation up. Of equals the first counts, so the even split leads.
_SHARES_UP = (0.5, 0.75, 0.25, 1.0, 0.0)
# Profits within this share of each other differ by rounding error.
_SAME_PROFIT = 1e-9

# The profit that some units can expect in an auction.
ExpectedProfit = Callable[[Auction, tuple[Unit, ...]], float]


def split_shared_capacity(fleets: Fleets, expected_profit: ExpectedProfit) -> Fleets:
    """Split each shared capacity between up and down for the most profit, one unit after another."""
    shared, expected_profit = dict(fleets), cache(expected_profit)
    for up, down in up_down_pairs(fleets):
        whole = fleets[up]
        shares = {unit.name: _SHARES_UP[0] for unit in whole if unit.shared_capacity}
        for name in shares:
            trials = [_split_fleet(whole, shares | {name: share}) for share in _SHARES_UP]
            profits = [
                sum(expected_profit(*side) for side in zip((up, down), trial, strict=True) if side[1])
                for trial in trials
            ]
            good_enough = max(profits) - _SAME_PROFIT * abs(max(profits))
            shares[name] = next(
                share for share, profit in zip(_SHARES_UP, profits, strict=True) if profit >= good_enough
            )
        shared[up], shared[down] = _split_fleet(whole, shares)
    return shared


def up_down_pairs(fleets: Fleets) -> Iterator[list[Auction]]:
    """The auctions up and down of each period that has both."""
    by_period = defaultdict(list)
    for auction in sorted(fleets, key=lambda auction: auction.direction != "up"):
        by_period[auction.start, auction.end].append(auction)
    return (pair for pair in by_period.values() if len(pair) == 2)


def fleet_remarks(units: Sequence[Unit], fleets: Fleets, schedule: Schedule | None) -> list[str]:
    """Remarks on units that may be selling capacity that they lack, and on the auctions that get no offer."""
    remarks = _uprating_remarks(units, fleets)
    unsaid = [unit.name for unit in units if unit.shared_capacity is None and not unit.battery]
    if unsaid and any(up_down_pairs(fleets)):
        remarks.append(
            f"All of capacity_mw is offered both up and down for {', '.join(unsaid)}. If the two must fit into it "
            "together, set shared_capacity = true, and otherwise false."
        )
    return remarks + _no_offer_remarks(units, fleets, schedule)


def _no_offer_remarks(units: Sequence[Unit], fleets: Fleets, schedule: Schedule | None) -> list[str]:
    empty = [auction for auction, fleet in fleets.items() if not fleet]
    offered_starts = {auction.start for auction, fleet in fleets.items() if fleet}
    all_out = [auction for auction in empty if auction.start not in offered_starts]
    causes = [outages_in(schedule, units, all_out)] if all_out else []
    if len(all_out) < len(empty):
        causes.append("a shared capacity goes the other way")
    if not causes:
        return []
    return [f"No unit offers in {len(empty)} of a day's {len(fleets)} auctions: {', and '.join(causes)}."]


def _uprating_remarks(units: Sequence[Unit], fleets: Fleets) -> list[str]:
    scheduled_mw: dict[str, dict[object, float]] = defaultdict(lambda: defaultdict(float))
    for auction, fleet in fleets.items():
        for unit in fleet:
            scheduled_mw[unit.name][auction.start if unit.shared_capacity else auction] += unit.capacity_mw
    return [
        f"The schedule raises {unit.name} from {unit.capacity_mw:,.6g} MW to {most_mw:,.6g} MW. Check its capacity_mw."
        for unit in units
        if (most_mw := max(scheduled_mw[unit.name].values(), default=0.0)) >= unit.capacity_mw + LEAST_CAPACITY_MW
    ]


def _split_fleet(units: Sequence[Unit], shares_up: dict[str, float]) -> tuple[tuple[Unit, ...], tuple[Unit, ...]]:
    up, down = (
        _scale_capacities(units, shares_up),
        _scale_capacities(units, {name: 1 - share for name, share in shares_up.items()}),
    )
    return _with_opposite_mw(up, down), _with_opposite_mw(down, up)


def _with_opposite_mw(units: Sequence[Unit], other_way: Sequence[Unit]) -> tuple[Unit, ...]:
    """The units, with ``opposite_mw`` set for those with limits, which then follow both directions together."""
    opposite_mw = {unit.name: unit.capacity_mw for unit in other_way}
    return tuple(
        replace(unit, opposite_mw=opposite_mw.get(unit.name, 0.0)) if unit.has_limits else unit for unit in units
    )


def _scale_capacities(units: Sequence[Unit], shares: dict[str, float]) -> tuple[Unit, ...]:
    sizes_mw = [unit.capacity_mw * shares.get(unit.name, 1) for unit in units]
    return tuple(
        unit if size_mw == unit.capacity_mw else replace(unit, capacity_mw=size_mw)
        for unit, size_mw in zip(units, sizes_mw, strict=True)
        if size_mw >= LEAST_CAPACITY_MW
    )
