"""Random programs go to every back end that declares them, and all must reach an optimum found independently."""

import itertools
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
from random_programs import (
    covering,
    every_shape,
    in_mixed_scales,
    program_of,
    reference_value,
    switched,
    switched_without_limits,
)

import rba
from rba.models.proofs.verify import solve_verified
from rba.solvers.backend import Kind
from rba.solvers.backends.whole_coefficients import with_whole_coefficients
from rba.solvers.errors import SolverFailure
from rba.solvers.registry import BACKENDS, program_kind, solve_linear, solver_names
from rba.solvers.tightening import implied_limits, without_big_m


def cases(seed):
    for whole_share in (0, 0.5, 1):
        plain = [maker(seed, whole_share) for maker in (every_shape, covering)]
        big = [maker(seed, whole_share, 10.0 ** (6 + 2 * seed)) for maker in (switched, switched_without_limits)]
        for program, best in [*((program, reference_value(program)) for program in plain), *big]:
            yield program, best
            yield in_mixed_scales(program, seed, decades=5), best


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_every_back_end_reaches_the_same_optimum(seed):
    for number, (program, best) in enumerate(cases(seed)):
        for solver in solver_names(program_kind(program)):
            answer = solve_verified(program, solver, 1e-6, 20)
            assert answer.value == pytest.approx(best, rel=3e-6, abs=3e-6), (number, solver)
            # Without a vertex, the duals of a badly scaled program may prove nothing.
            assert answer.status == "optimal" or BACKENDS[solver].first_order or solver == "clarabel", (number, solver)


@pytest.mark.parametrize("solver", solver_names(Kind.INTEGER))
def test_a_cover_with_decimal_coefficients_and_no_upper_limits(solver):
    def cover():
        model = pyo.ConcreteModel()
        model.amount = pyo.Var(range(3), domain=pyo.NonNegativeIntegers)
        x, y, z = model.amount.values()
        model.first = pyo.Constraint(expr=1.892 * x + 1.072 * y + 1.955 * z >= 772)
        model.second = pyo.Constraint(expr=0.254 * x + 1.254 * y + 0.815 * z >= 951.1)
        model.cost = pyo.Objective(expr=4.208 * x + 1.698 * y + 4.487 * z)
        return model

    result = rba.bound(cover, solver=solver)
    assert (result.status, result.value) == ("optimal", pytest.approx(1288.782))


def small_whole_program(seed, big=1.0):
    """Three variables from −2 to 3, and coefficients that are no decimals. Also every whole point in that box."""
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(3, 3)) * np.where(rng.random((3, 3)) < 0.3, big, 1)
    sides = matrix @ rng.integers(-2, 4, 3)
    limits = sides - [np.inf, 2, 1], sides + np.array([1, np.inf, 3])
    program = program_of(rng.normal(size=3), matrix, *limits, -2, 3, True, bool(seed % 2), 0.7)
    return program, np.array(list(itertools.product(range(-2, 4), repeat=3)))


def feasible(program, points):
    activity = points @ program.matrix.T
    rows = (program.row_lower <= activity) & (activity <= program.row_upper)
    return rows.all(axis=1) & ((program.lower <= points) & (points <= program.upper)).all(axis=1)


def test_smaller_coefficients_and_implied_limits_keep_exactly_the_same_points():
    changed = 0
    for seed in range(60):
        program, points = small_whole_program(seed, big=1e7)
        tight, (lower, upper) = without_big_m(program), implied_limits(program)
        changed += abs(tight.matrix).sum() < abs(program.matrix).sum() / 2
        for other in (tight, replace(program, lower=lower, upper=upper)):
            assert np.array_equal(feasible(other, points), feasible(program, points)), seed
    assert changed > 20


def test_whole_coefficients_lose_no_point_and_overstate_no_cost():
    for seed in range(30):
        program, points = small_whole_program(seed)
        relaxed, sense = with_whole_coefficients(program), -1 if program.maximise else 1
        assert not (relaxed.program.matrix.data % 1).any() and not (relaxed.program.cost % 1).any()
        assert np.array_equal(feasible(relaxed.program, points), feasible(program, points))
        costs = (points @ relaxed.program.cost + relaxed.program.offset) * relaxed.cost_unit
        shortfall = sense * (points @ program.cost + program.offset - costs)
        assert shortfall.min() >= -1e-14 and shortfall.max() <= 1e-9


def test_cp_sat_finds_an_optimum_far_from_that_of_the_relaxation():
    # The relaxation stops at y = 1/2, and a whole y needs x = 5e6.
    program = program_of([1, 0], [[1, -1e7], [0, 2]], [-5e6, 1], np.inf, integer=True)
    claim = solve_linear(program, "cp-sat")[1]
    assert (claim.status, claim.values.tolist(), claim.bound) == ("optimal", [5e6, 1], pytest.approx(5e6))


@pytest.mark.parametrize("time_limit", [None, 0.3])
@pytest.mark.parametrize(
    ("solver", "whole"),
    [(solver, kind is Kind.INTEGER) for kind in (Kind.LINEAR, Kind.INTEGER) for solver in solver_names(kind)],
)
def test_an_unbounded_program_is_called_so(solver, whole, time_limit):
    program = program_of([1, 1], [[1, -1]], -np.inf, 1, integer=whole, maximise=True)
    with pytest.raises(SolverFailure, match="unbounded"):
        solve_verified(program, solver, 1e-6, time_limit)


@pytest.mark.parametrize("solver", solver_names(Kind.INTEGER))
def test_a_program_with_no_whole_solution_is_called_so(solver):
    with pytest.raises(SolverFailure, match="cannot all hold"):
        solve_verified(program_of([1, 1], [[2, 2]], 7, 7, upper=9, integer=True), solver, 1e-6, 5)


@pytest.mark.parametrize("solver", solver_names(Kind.LINEAR))
def test_infeasible_and_unbounded_are_told_apart(solver):
    # The objective grows for ever along the first variable, which no row holds. Presolve stops there.
    for least, verdict in ((1, "unbounded"), (9, "infeasible")):
        rows = [[0, 1, 1], [0, 1, 2]]
        program = program_of([1, 1, 0], rows, [least, -np.inf], [np.inf, 4], maximise=True)
        with pytest.raises(SolverFailure, match=verdict if least == 1 else "cannot all hold|infeasible") as raised:
            solve_linear(program, solver, time_limit=1)
        assert raised.value.status == verdict or ("pdlp" in solver and "may be" in str(raised.value))
