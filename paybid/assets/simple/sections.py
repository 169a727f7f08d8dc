"""What the summary and the bid report say of the paper's partition into parts parallel to the marginal cost."""

from functools import partial
from typing import Any

import numpy as np

from fits.output.report import Section
from fits.output.text import counted, money
from paybid.assets.interface import Explanation
from paybid.pages.bid_charts import plot_convergence
from paybid.pages.kinds import BidReportPart


class PartitionExplanation(Explanation):
    def summary(self) -> dict[str, Any]:
        """For several curves, each list holds one list for each, in the order of `FleetBids.by_period`."""
        partitions = [curve.partition for curve in self.curves if curve.partition]
        if not partitions:
            return {}
        hours = np.concatenate([position.hours for position, _ in self.positions])
        figures: dict[str, Any] = {"expected_profit": float(hours @ [one.expected_profit for one in partitions])}
        for name in ("widths_mw", "intercepts", "convergence"):
            of_each_curve = [getattr(one, name) for one in partitions]
            figures[name] = of_each_curve if len(partitions) > 1 else of_each_curve[0]
        return {"partition": figures}

    def report_part(self) -> BidReportPart:
        """The parts of a lone curve."""
        partition = self.curves[0].partition if len(self.curves) == 1 else None
        if partition is None:
            return BidReportPart()
        parts = partition.to_frame()
        text = (
            f"The {counted(len(parts), 'part')} expect {money(partition.expected_profit, self.currency)} an "
            "hour as they are. Merged by price into the curve above, the cheapest MW run first."
        )
        charts = [partial(plot_convergence, partition.convergence, self.currency)] if len(partition.convergence) else []
        return BidReportPart(later_sections=[Section("Parts parallel to the marginal cost", text, charts, parts)])
