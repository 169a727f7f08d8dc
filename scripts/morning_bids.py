"""The morning's bids: tomorrow's curves as a workbook to send, and a report to read.

python scripts/morning_bids.py CASE OUT
"""

import sys
from pathlib import Path

import paybid


def main(case_file: str, out: str) -> None:
    case = paybid.read_case(case_file)
    bids = paybid.bid_fleet(
        case.units, case.forecast(), case.rules, case.strategy, schedule=case.schedule, state=case.state
    )
    bids.save(Path(out, f"bids-{bids.day}.xlsx"))
    bids.report(case.inputs()).save(Path(out, f"bids-{bids.day}.html"))
    print(bids)


if __name__ == "__main__":
    main(*sys.argv[1:])
