"""The awards that one of the firm's units can obtain at given prices, and the offer that obtains each.

Offers are as the operator clears them, with any opportunity cost. Where the prices lie within the unit's range, it
offers the prices themselves and may get any award in its triangle. Elsewhere it can tie only along some edges of the
triangle, or is held at a corner.
"""

from typing import NamedTuple

from regulation.market.offer import HIGH, LOW, OUT, OfferRange
from regulation.market.rules import PRICE_TOLERANCE


class Face(NamedTuple):
    """A face of a unit's triangle of awards: the corners that are all optimal for it when it offers ``offer``."""

    corners: frozenset[int]
    offer: tuple[float, float]


def reachable_faces(prices: tuple[float, float], multiplier: float, limits: OfferRange) -> list[Face]:
    """The maximal faces that some offer within ``limits`` makes optimal at ``prices``."""
    capacity_price, mileage_price = prices
    (lowest_capacity, lowest_mileage), (highest_capacity, highest_mileage) = limits.lowest, limits.highest

    def clipped(capacity_offer: float, mileage_offer: float) -> tuple[float, float]:
        return (
            min(max(capacity_offer, lowest_capacity), highest_capacity),
            min(max(mileage_offer, lowest_mileage), highest_mileage),
        )

    # If any allowed offer ties along an edge, so does the one on that edge's line that is nearest to the prices.
    capacity_offer, mileage_offer = nearest = clipped(*prices)
    if len((whole := _optimal_face(nearest, prices, multiplier)).corners) == len((OUT, LOW, HIGH)):
        return [whole]
    offers = [nearest, limits.highest, limits.lowest, (lowest_capacity, mileage_offer)]
    for slope in (1.0, multiplier):
        offers.append(clipped(capacity_offer, mileage_price + (capacity_price - capacity_offer) / slope))
        offers.append(clipped(capacity_price + slope * (mileage_price - mileage_offer), mileage_offer))

    candidates = [_optimal_face(offer, prices, multiplier) for offer in offers]
    faces: list[Face] = []
    for face in sorted(candidates, key=lambda face: -len(face.corners)):
        if not any(face.corners <= larger.corners for larger in faces):
            faces.append(face)
    return faces


def _optimal_face(offer: tuple[float, float], prices: tuple[float, float], multiplier: float) -> Face:
    (capacity_price, mileage_price), (capacity_offer, mileage_offer) = prices, offer
    on_capacity, on_mileage = capacity_price - capacity_offer, mileage_price - mileage_offer
    surpluses = {OUT: 0.0, LOW: on_capacity + on_mileage, HIGH: on_capacity + multiplier * on_mileage}
    best = max(surpluses.values()) - PRICE_TOLERANCE
    return Face(frozenset(corner for corner, surplus in surpluses.items() if surplus >= best), offer)
