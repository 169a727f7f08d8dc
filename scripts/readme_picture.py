"""Draw the README's picture: one real bid, and the backtest of two years of them. Takes about a minute.

python scripts/readme_picture.py ../shared/cases/afrr-sloped.toml docs/pictures/backtest.png
"""

import sys

from matplotlib.figure import Figure

import paybid


def main(case_file: str, picture_file: str) -> None:
    case = paybid.read_case(case_file)
    figure = Figure(figsize=(12, 3.9), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=[1, 1.2])
    bids = paybid.bid_fleet(case.units, case.forecast(), case.rules)
    bids.bids[4].plot(left, title=f"One bid: upward reserve, {bids.day}, 16:00 to 20:00")
    paybid.backtest(case.units, case.history, case.rules, "2023-01-01", "2024-12-31", jobs=-1).plot(right)
    figure.savefig(picture_file, dpi=110)


if __name__ == "__main__":
    main(*sys.argv[1:])
