"""Three plants with starts, on the German day-ahead prices of 2017. About 3 minutes on two cores."""

import pandas as pd
from backtests import CASES
from released import run

if __name__ == "__main__":
    result = run("backtest", CASES / "plants-DE.toml", "--from", "2017-01-02", "--to", "2017-12-31")
    summary = result.summary
    units = pd.DataFrame(summary["by_unit"]).set_index("unit")
    table = units[["profit", *summary["baselines"]]].div(units["perfect_foresight_profit"], axis=0)
    table["expected_over_realised"] = units["expected_profit"] / units["profit"]
    print(table.join(units[["perfect_foresight_profit", "starts", "surplus_mwh"]]).T.round(3).to_string())
    print(
        f"{result.seconds:.0f} s, {result.peak_mb:.0f} MB; VaR breached {summary['value_at_risk']['breach_rate']:.1%}"
    )
