"""Linear and mixed-integer programs on HiGHS, built a row at a time."""

from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import ArrayLike

from fits.arrays import Array, Indices
from fits.errors import InputError

# A sum of variables times coefficients, as (variables, coefficients) pairs. A variable may appear in several.
Term = tuple[ArrayLike, ArrayLike]

_OPTIONS = {
    "output_flag": False,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "mip_feasibility_tolerance": 1e-8,
    "mip_rel_gap": 1e-8,
}
# At these tolerances the simplex method gives up on much larger costs, so they are scaled down.
_LARGEST_COST = 1e6


class Program:
    """A program that can be solved again, warm, with another objective or other bounds.

    >>> program = Program()
    >>> x = program.add_variables(2, upper=[3, 5])
    >>> program.require((x, 1), at_most=6)
    >>> program.maximize((x, [2, 1]))
    array([3., 3.])
    """

    def __init__(self, *, max_nodes: int | None = None) -> None:
        self._highs = highspy.Highs()
        for option, value in _OPTIONS.items():
            self._set(option, value)
        if max_nodes is not None:
            self._set("mip_max_nodes", max_nodes)
        self._size = 0
        self._cost_unit = 1.0
        self._has_binaries = False

    def add_variables(self, count: int, *, lower: ArrayLike = 0.0, upper: ArrayLike = np.inf) -> Indices:
        _check(self._highs.addVars(count, np.full(count, lower, dtype=float), np.full(count, upper, dtype=float)))
        self._size += count
        return np.arange(self._size - count, self._size)

    def add_binaries(self, count: int) -> Indices:
        variables = self.add_variables(count, upper=1.0)
        _check(self._highs.changeColsIntegrality(count, variables, np.ones(count, dtype=np.uint8)))
        self._has_binaries |= count > 0
        return variables

    def limit(self, variables: Indices, upper: ArrayLike) -> None:
        """Keep ``variables`` between 0 and ``upper`` from now on."""
        count = len(variables)
        _check(self._highs.changeColsBounds(count, variables, np.zeros(count), np.full(count, upper, dtype=float)))

    def fix(self, variables: Indices, values: ArrayLike) -> None:
        """Hold ``variables`` at ``values`` from now on."""
        fixed = np.full(len(variables), values, dtype=float)
        _check(self._highs.changeColsBounds(len(variables), variables, fixed, fixed))

    def require(self, *terms: Term, at_least: float = -np.inf, at_most: float = np.inf) -> None:
        row = self._dense(terms)
        used = np.flatnonzero(row)
        _check(self._highs.addRow(at_least, at_most, len(used), used, row[used]))

    def require_each(self, *terms: Term, at_least: ArrayLike = -np.inf, at_most: ArrayLike = np.inf) -> None:
        """Many rows in one call: row i has the i-th variable of each term. No row may repeat a variable."""
        variables = np.column_stack([own for own, _ in terms])
        count = len(variables)
        values = np.column_stack([np.full(count, coefficients, dtype=float) for _, coefficients in terms])
        if not np.isfinite(values).all():
            raise ValueError("a coefficient is not finite")
        bounds = np.full(count, at_least, dtype=float), np.full(count, at_most, dtype=float)
        starts = len(terms) * np.arange(count)
        _check(self._highs.addRows(count, *bounds, values.size, starts, variables.ravel(), values.ravel()))

    def require_equal(self, *terms: Term, to: float) -> None:
        self.require(*terms, at_least=to, at_most=to)

    def require_mixes(self, groups: Sequence[Indices]) -> None:
        """Make the variables of each group add up to 1, in one call to the solver. No group may repeat a variable."""
        variables, ones = np.concatenate(groups), np.ones(len(groups))
        starts = np.cumsum([0, *map(len, groups[:-1])])
        _check(self._highs.addRows(len(groups), ones, ones, len(variables), starts, variables, np.ones(len(variables))))

    def minimize(self, *terms: Term) -> Array | None:
        """The values of all variables at the minimum, or None when no values satisfy the rows."""
        costs = self._dense(terms)
        self._cost_unit = max(float(np.abs(costs).max()) / _LARGEST_COST, 1.0)
        _check(self._highs.changeColsCost(self._size, np.arange(self._size), costs / self._cost_unit))
        # Presolve takes longer than the small linear programs here, and would lose their warm start.
        status = self._run(presolve=self._has_binaries)
        if status == highspy.HighsModelStatus.kUnknown:
            # A warm start on nearly parallel columns can stall, where a fresh one does not.
            self._highs.clearSolver()
            status = self._run(presolve=True)
        if status == highspy.HighsModelStatus.kSolutionLimit and not self._highs.getSolution().value_valid:
            # The nodes ran out before any solution turned up, so go on until the first does.
            self._set("mip_max_nodes", highspy.kHighsIInf)
            self._set("mip_max_improving_sols", 1)
            status = self._run(presolve=True)
        if status in (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible):
            return None
        if status not in (highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kSolutionLimit):
            raise RuntimeError(f"HiGHS stopped with status {self._highs.modelStatusToString(status)}")
        return np.array(self._highs.getSolution().col_value)

    def maximize(self, *terms: Term) -> Array | None:
        return self.minimize(*((variables, np.negative(coefficients)) for variables, coefficients in terms))

    def proven_minimum(self) -> float:
        """What the last `minimize` cannot go below: its objective, or less when it ran out of nodes."""
        info = self._highs.getInfo()
        return self._cost_unit * float(info.mip_dual_bound if self._has_binaries else info.objective_function_value)

    def _set(self, option: str, value: bool | float | str) -> None:
        if self._highs.setOptionValue(option, value) == highspy.HighsStatus.kError:
            raise RuntimeError(f"HiGHS refused the option {option} = {value}")

    def _run(self, *, presolve: bool) -> highspy.HighsModelStatus:
        self._set("presolve", "on" if presolve else "off")
        self._highs.run()
        return self._highs.getModelStatus()

    def _dense(self, terms: tuple[Term, ...]) -> Array:
        row = np.zeros(self._size)
        for variables, coefficients in terms:
            row[np.asarray(variables, dtype=np.intp)] += np.asarray(coefficients, dtype=float)
        # HiGHS accepts NaN and then answers nonsense.
        if not np.isfinite(row).all():
            raise ValueError("a coefficient is not finite")
        return row


def _check(status: highspy.HighsStatus) -> None:
    """HiGHS leaves out a change that it refuses, and would then solve another program than ours.

    A warning is no refusal: it marks a coefficient too small to matter, or bounds that make the program infeasible.
    """
    if status == highspy.HighsStatus.kError:
        raise InputError(
            "the solver refuses a number that is not finite, or too large for it (from about 1e15). "
            "Check the units of the prices, costs and capacities."
        )
