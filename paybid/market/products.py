"""The direction of a reserve product."""

from paybid.market.rules import MarketRules

UP, DOWN = range(2)
_WORDS = {UP: ("up", "pos", "positive", "upward"), DOWN: ("down", "neg", "negative", "downward")}


def side_of(product: str, rules: MarketRules) -> int | None:
    """Whether a product is `UP` or `DOWN`, by the rules or else by its name."""
    for side, stated in ((UP, rules.up_product), (DOWN, rules.down_product)):
        if stated and product.casefold() == stated.casefold():
            return side
    return next((side for side, words in _WORDS.items() if product.casefold() in words), None)
