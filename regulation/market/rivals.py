"""The rivals' offers through a day."""

from dataclasses import dataclass

import pandas as pd

from fits.errors import InputError, check_choice, located
from regulation.market.conditions import DIRECTIONS
from regulation.market.offer import Offer


@dataclass(frozen=True)
class ScheduledOffer:
    """A rival's offer in every auction, or only in those of one direction or one hour of the day."""

    offer: Offer
    direction: str | None = None
    hour: float | None = None

    def __post_init__(self) -> None:
        with located(self.offer.name):
            if self.direction is not None:
                check_choice("direction", self.direction, DIRECTIONS)
            if self.hour is not None and self.hour not in range(24):
                raise InputError(f"hour is {self.hour:g}. Give the hour in which the period starts, 0 to 23.")


@dataclass(frozen=True)
class RivalSchedule:
    """The rivals' offers through a day. Called with an auction's start and direction, it gives those in it."""

    offers: tuple[ScheduledOffer, ...]

    def __call__(self, start: pd.Timestamp | None, direction: str) -> list[Offer]:
        if start is None and self.depends_on("hour"):
            raise InputError("some rivals have an hour, and this is one auction. Remove it, or add [requirements].")
        return self.offers_in(None if start is None else start.hour, direction)

    def depends_on(self, column: str) -> bool:
        return any(getattr(each, column) is not None for each in self.offers)

    def offers_in(self, hour: int | None, direction: str | None) -> list[Offer]:
        found = [
            each.offer for each in self.offers if each.direction in (None, direction) and each.hour in (None, hour)
        ]
        if self.offers and not found:
            raise InputError("no rival has an offer for this auction's direction and hour. Add their rows.")
        return found
