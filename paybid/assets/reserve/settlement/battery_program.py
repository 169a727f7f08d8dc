"""A battery's day as a mixed-integer program. Real days are settled on it, and it shares nothing with the optimiser."""

import numpy as np

from fits.arrays import Array
from fits.modelling.storage import StorageDay
from fits.programs import Program


class BatteryProgram:
    """The day of `fits.modelling.storage`, at known ``spot`` prices for each slice."""

    def __init__(self, day: StorageDay, spot: Array) -> None:
        slices, blocks = len(day.hours), int(day.block.max()) + 1
        program = Program()
        charge, discharge = program.add_variables(slices), program.add_variables(slices)
        up, down = program.add_variables(blocks), program.add_variables(blocks)
        stored = program.add_variables(slices + 1, upper=day.energy_mwh)
        program.fix(stored[[0, -1]], day.start_mwh)
        program.require_each((discharge, 1), (up[day.block], 1), at_most=day.power_mw)
        program.require_each((charge, 1), (down[day.block], 1), at_most=day.power_mw)
        before, after = stored[:-1], stored[1:]
        flows = (charge, day.hours * day.efficiency), (discharge, -day.hours)
        program.require_each((before, 1), (after, -1), *flows, at_least=0, at_most=0)
        for level in (before, after):
            program.require_each((level, 1), (up[day.block], -day.reserve_hours), at_least=0)
            program.require_each((level, 1), (down[day.block], day.reserve_hours), at_most=day.energy_mwh)
        # Doing both at once burns energy in the losses. Only where that pays must it be forbidden.
        for now in np.flatnonzero(day.efficiency * (spot - day.wear) > spot):
            is_charging, power_mw = program.add_binaries(1), day.power_mw[now]
            program.require((charge[now], 1), (is_charging, -power_mw), at_most=0)
            program.require((discharge[now], 1), (is_charging, power_mw), at_most=power_mw)
        self._program = program
        self._reserve = np.append(up, down)
        self._trades = np.append(charge, discharge)
        self._margins = np.append(-day.hours * spot, day.hours * (spot - day.wear))

    def profit(self, reserve_mw: Array) -> float:
        """On the spot market, while it holds this reserve, of shape (up and down, blocks)."""
        self._program.fix(self._reserve, reserve_mw.ravel())
        return self._best(np.zeros(len(self._reserve)))[0]

    def best_reserve(self, most_mw: Array, pay: Array) -> tuple[float, Array]:
        """The spot profit and the reserve that earn most together, at this pay for each MW of each block."""
        self._program.limit(self._reserve, most_mw.ravel())
        profit, reserve_mw = self._best(pay.ravel())
        return profit, reserve_mw.reshape(most_mw.shape)

    def _best(self, pay: Array) -> tuple[float, Array]:
        values = self._program.maximize((self._trades, self._margins), (self._reserve, pay))
        if values is None:
            raise RuntimeError("the battery cannot hold reserve that passed the check of its bids")
        return float(values[self._trades] @ self._margins), values[self._reserve]
