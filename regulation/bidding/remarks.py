"""The remarks of a day's auctions, told once each."""

import re
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from regulation.market.auctions import Auction

_FIGURE = r"(?<= )[\d,.]*\d"
_AUCTION = re.compile(r"^In (up|down), .*?\)(, and likewise in \d+ more)?: ")


class _Mention(NamedTuple):
    auction: Auction
    remark: str


def day_remarks(
    remarks_of: Iterable[tuple[Auction, Iterable[str]]], left_out: Iterable[Auction], unit_names: Iterable[str]
) -> list[str]:
    """The remarks of a day's auctions. Of those that differ only in their figures, the first stands for all."""
    wording_of = _without_figures(unit_names)
    auctions = set()
    by_wording: dict[str, list[_Mention]] = {}
    for auction, remarks in remarks_of:
        auctions.add(auction)
        for remark in remarks:
            by_wording.setdefault(wording_of(remark), []).append(_Mention(auction, remark))

    told = [f"No offers for {span}: it has no {' and no '.join(span.missing)}." for span in _merge_neighbours(left_out)]
    for mentions in by_wording.values():
        told += _merge_mentions(mentions, len(auctions))
    return told


def told_once(remarks: Iterable[str], unit_names: Iterable[str]) -> list[str]:
    """Of the remarks of many days that differ only in their figures and auctions, the first."""
    wording_of = _without_figures(unit_names)
    by_wording: dict[str, str] = {}
    for remark in remarks:
        by_wording.setdefault(wording_of(_AUCTION.sub("", remark)), remark)
    return list(by_wording.values())


def _without_figures(unit_names: Iterable[str]) -> Callable[[str], str]:
    """A function that takes the figures out of a remark, but not the number in a name such as "Unit 2"."""
    longest_first = sorted(set(unit_names), key=len, reverse=True)
    any_name = "|".join(map(re.escape, longest_first))
    name_or_figure = re.compile(rf"(?<![\w.,])(?P<name>{any_name})(?!\w|[.,]\d)|{_FIGURE}")
    return partial(name_or_figure.sub, r"\g<name>")


def _merge_mentions(mentions: list[_Mention], auctions_in_day: int) -> list[str]:
    """Merge remarks of one wording into those of their first auction, which is named unless all say the same."""
    first_auction = mentions[0].auction
    in_first = [mention.remark for mention in mentions if mention.auction == first_auction]
    distinct_remarks = {mention.remark for mention in mentions}
    same_all_day = len(mentions) == auctions_in_day * len(distinct_remarks)
    if same_all_day:
        return in_first
    other_auctions = {mention.auction for mention in mentions} - {first_auction}
    more = f", and likewise in {len(other_auctions)} more" if other_auctions else ""
    return [f"In {first_auction}{more}: {remark}" for remark in in_first]


def _merge_neighbours(left_out: Iterable[Auction]) -> list[Auction]:
    """Merge neighbouring auctions that lack the same requirements."""
    spans: list[Auction] = []
    for auction in sorted(left_out, key=lambda each: (each.direction != "up", each.start)):
        if spans and _extends_span(spans[-1], auction):
            spans[-1] = spans[-1]._replace(end=auction.end)
        else:
            spans.append(auction)
    return spans


def _extends_span(span: Auction, auction: Auction) -> bool:
    return span.end == auction.start and span.direction == auction.direction and span.missing == auction.missing
