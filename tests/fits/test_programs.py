import numpy as np
import pytest

from fits import InputError
from fits.programs import Program


def test_a_program_that_runs_out_of_nodes_still_returns_a_solution():
    # Equalities over binaries defeat the heuristics, so no solution is known at the root.
    random = np.random.default_rng(0)
    rows, hidden = random.integers(1, 100, (3, 16)), random.integers(0, 2, 16)
    program = Program(max_nodes=0)
    chosen = program.add_binaries(16)
    for row in rows:
        program.require_equal((chosen, row), to=row @ hidden)
    solution = program.minimize((chosen, 1.0))
    assert rows @ solution == pytest.approx(rows @ hidden)
    assert program.proven_minimum() <= hidden.sum() + 1e-6


def test_huge_costs_are_scaled_and_the_minimum_is_not():
    program = Program()
    x = program.add_variables(2, upper=1.0)
    program.require((x, 1.0), at_least=1.5)
    assert program.minimize((x, [3e21, 1e21])) == pytest.approx([0.5, 1])
    assert program.proven_minimum() == pytest.approx(2.5e21)


@pytest.mark.parametrize(
    "change",
    [
        lambda program, x: program.require((x, 1e16), at_most=1),
        lambda program, x: program.require((x, 1), at_least=1e30),
        lambda program, x: program.add_variables(1, lower=np.inf),
        lambda program, x: program.fix(x, 1e30),
        lambda program, x: program.limit(x, -np.inf),
    ],
)
def test_a_change_that_highs_refuses_is_not_left_out_in_silence(change):
    program = Program()
    with pytest.raises(InputError, match="solver refuses"):
        change(program, program.add_variables(2, upper=1.0))
