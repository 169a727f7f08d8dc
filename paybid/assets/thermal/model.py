"""What a plant with starts can offer in each period. What it can do is in ``paybid/settlement/commitment``."""

from dataclasses import replace
from functools import lru_cache

from paybid.market.rules import MarketRules
from paybid.market.units import Unit
from paybid.settlement.commitment.day import PlantDay


def offers_of(day: PlantDay, rules: MarketRules) -> list[Unit | None]:
    """The unit as the auction sees it in each period: no larger than it can reach."""
    return [
        _offer(state, most_mw, rules) if state and row >= 0 else None
        for state, most_mw, row in zip(day.states, day.most_mw.tolist(), day.rows, strict=True)
    ]


@lru_cache(maxsize=1024)
def _offer(state: Unit, most_mw: float, rules: MarketRules) -> Unit | None:
    """The unit with the MW that it can bid when it reaches ``most_mw``, or None if that is too little."""
    if most_mw < state.min_load_mw or not most_mw:
        return None
    offered_mw = rules.offerable_mw(replace(state, capacity_mw=most_mw))
    return replace(state, capacity_mw=offered_mw) if offered_mw else None
