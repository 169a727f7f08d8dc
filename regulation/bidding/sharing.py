"""One capacity shared between regulation up and down."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache

from regulation.market.auctions import Auction
from regulation.market.schedule import Lineups, Schedule, outages_in
from regulation.market.units.unit import LEAST_CAPACITY_MW, Unit

# The shares of a unit's capacity that are tried for regulation up. Of equals the first counts, so the even split leads.
_SHARES_UP = (0.5, 0.75, 0.25, 1.0, 0.0)
# Profits within this share of each other differ by rounding error.
_SAME_PROFIT = 1e-9

# The profit that some units can expect in an auction.
Worth = Callable[[Auction, tuple[Unit, ...]], float]


def with_shared_capacity(lineups: Lineups, worth: Worth) -> Lineups:
    """The lineups with each unit that has ``shared_capacity`` split where it is worth most, one unit after another."""
    shared, worth = dict(lineups), cache(worth)
    for up, down in both_ways(lineups):
        whole = lineups[up]
        shares = {unit.name: _SHARES_UP[0] for unit in whole if unit.shared_capacity}
        for name in shares:
            trials = [_split(whole, shares | {name: share}) for share in _SHARES_UP]
            profits = [sum(worth(*side) for side in zip((up, down), trial, strict=True) if side[1]) for trial in trials]
            good_enough = max(profits) - _SAME_PROFIT * abs(max(profits))
            shares[name] = next(
                share for share, profit in zip(_SHARES_UP, profits, strict=True) if profit >= good_enough
            )
        shared[up], shared[down] = _split(whole, shares)
    return shared


def both_ways(lineups: Lineups) -> Iterator[list[Auction]]:
    """The auctions up and down of each period that has both."""
    by_period = defaultdict(list)
    for auction in sorted(lineups, key=lambda auction: auction.direction != "up"):
        by_period[auction.start, auction.end].append(auction)
    return (pair for pair in by_period.values() if len(pair) == 2)


def lineup_remarks(units: Sequence[Unit], lineups: Lineups, schedule: Schedule | None) -> list[str]:
    """On units that may be selling capacity that they lack, and on the auctions that get no offer."""
    remarks = _raised_remarks(units, lineups)
    unsaid = [unit.name for unit in units if unit.shared_capacity is None and not unit.battery]
    if unsaid and any(both_ways(lineups)):
        remarks.append(
            f"All of capacity_mw is offered both up and down for {', '.join(unsaid)}. If the two must fit into it "
            "together, set shared_capacity = true, and otherwise false."
        )
    return remarks + _empty_remarks(units, lineups, schedule)


def _empty_remarks(units: Sequence[Unit], lineups: Lineups, schedule: Schedule | None) -> list[str]:
    empty = [auction for auction, lineup in lineups.items() if not lineup]
    offered_starts = {auction.start for auction, lineup in lineups.items() if lineup}
    all_out = [auction for auction in empty if auction.start not in offered_starts]
    causes = [outages_in(schedule, units, all_out)] if all_out else []
    if len(all_out) < len(empty):
        causes.append("a shared capacity goes the other way")
    if not causes:
        return []
    return [f"No unit offers in {len(empty)} of a day's {len(lineups)} auctions: {', and '.join(causes)}."]


def _raised_remarks(units: Sequence[Unit], lineups: Lineups) -> list[str]:
    scheduled_mw: dict[str, dict[object, float]] = defaultdict(lambda: defaultdict(float))
    for auction, lineup in lineups.items():
        for unit in lineup:
            scheduled_mw[unit.name][auction.start if unit.shared_capacity else auction] += unit.capacity_mw
    return [
        f"The schedule raises {unit.name} from {unit.capacity_mw:,.6g} MW to {most_mw:,.6g} MW. Check its capacity_mw."
        for unit in units
        if (most_mw := max(scheduled_mw[unit.name].values(), default=0.0)) >= unit.capacity_mw + LEAST_CAPACITY_MW
    ]


def _split(units: Sequence[Unit], shares_up: dict[str, float]) -> tuple[tuple[Unit, ...], tuple[Unit, ...]]:
    up, down = _sized(units, shares_up), _sized(units, {name: 1 - share for name, share in shares_up.items()})
    return _facing(up, down), _facing(down, up)


def _facing(units: Sequence[Unit], other_way: Sequence[Unit]) -> tuple[Unit, ...]:
    """The units, of which those with limits know what they offer the other way, and so follow both."""
    opposite_mw = {unit.name: unit.capacity_mw for unit in other_way}
    return tuple(
        replace(unit, opposite_mw=opposite_mw.get(unit.name, 0.0)) if unit.has_limits else unit for unit in units
    )


def _sized(units: Sequence[Unit], shares: dict[str, float]) -> tuple[Unit, ...]:
    sizes_mw = [unit.capacity_mw * shares.get(unit.name, 1) for unit in units]
    return tuple(
        unit if size_mw == unit.capacity_mw else replace(unit, capacity_mw=size_mw)
        for unit, size_mw in zip(units, sizes_mw, strict=True)
        if size_mw >= LEAST_CAPACITY_MW
    )
