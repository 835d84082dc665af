"""Turn a solver's duals into fractions that prove a bound.

Rounded duals prove one where every variable has both limits. A variable that lacks one needs a reduced cost of the
right sign, and a solver's zero has either. So the duals are repaired, and only `proved_bound` says what they prove.
"""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from rba.models.proofs.elimination import LONGEST_BITS, Equation, TooMuchWork, solve_exactly
from rba.models.proofs.rational import RationalProgram
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import Floats, LinearProgram
from rba.solvers.registry import solve_linear

# The exact vertex is a luxury, worth about a second. A repair is the only way to a proof.
_VERTEX_WORK, _REPAIR_WORK = 3e5, 2e7
_REPAIR_ROUNDS = 8
_ZERO = 1e-9
_MARGINS = (1e-11, 1e-9, 1e-7, 1e-5)
_CLOSE_ENOUGH = 1e-7
_SHORT_BOUND_DIGITS = 30


@dataclass(frozen=True, eq=False)
class ExactProof:
    """No point of the `program` has an objective past the `bound`, as the `duals` show."""

    program: RationalProgram
    duals: list[Fraction]
    bound: Fraction


def prove(
    exact: RationalProgram, program: LinearProgram, values: Floats, duals: Floats | None, time_limit: float | None
) -> ExactProof | None:
    """The best proof found near a solver's answer to `program`, which is `exact` in floats; None if there is none."""
    sense = 1 if exact.maximise else -1
    value = float(program.cost @ values) + program.offset
    best = None
    for candidate in _candidates(exact, program, values, duals, time_limit):
        bound = None if candidate is None else exact.proved_bound(candidate)
        if candidate is not None and bound is not None and (best is None or sense * bound < sense * best.bound):
            best = ExactProof(exact, candidate, bound)
            if sense * (bound - value) <= _CLOSE_ENOUGH * max(abs(value), 1):
                break
    if best is not None and max(best.bound.numerator.bit_length(), best.bound.denominator.bit_length()) > LONGEST_BITS:
        grid = 10**_SHORT_BOUND_DIGITS
        return replace(best, bound=Fraction(sense * math.ceil(sense * best.bound * grid), grid))
    return best


def _candidates(
    exact: RationalProgram, program: LinearProgram, values: Floats, duals: Floats | None, time_limit: float | None
) -> Iterator[list[Fraction] | None]:
    if duals is None:
        duals = np.zeros(len(exact.rows))
    duals = np.nan_to_num(duals, posinf=0, neginf=0)
    yield _vertex(exact, program, values, duals)
    if np.isfinite(program.lower).all() and np.isfinite(program.upper).all():
        yield _rounded(exact, duals)
    for margin in _MARGINS:
        with contextlib.suppress(SolverFailure):
            yield _repaired(exact, _duals_with_room(program, values, duals, margin, time_limit))


def _rounded(exact: RationalProgram, duals: Floats) -> list[Fraction]:
    """The duals as decimals, without those that lean on a missing limit."""
    decimals = [Fraction(repr(dual)) if dual else Fraction(0) for dual in duals.tolist()]
    return _with_right_signs(exact, decimals)


def _with_right_signs(exact: RationalProgram, duals: list[Fraction]) -> list[Fraction]:
    return [Fraction(0) if dual and exact.row_side(row, dual) is None else dual for row, dual in enumerate(duals)]


def _vertex(exact: RationalProgram, program: LinearProgram, values: Floats, duals: Floats) -> list[Fraction] | None:
    """The vertex that the solver's duals stand for. If that is optimal, its bound is the optimum itself."""
    duals = np.where(np.abs(duals) > 1e-13 * np.abs(duals).max(initial=0), duals, 0)
    zero = np.abs(program.cost - program.matrix.T @ duals) <= _ZERO * _column_sizes(program, duals)
    inside = (values > program.lower + _ZERO) & (values < program.upper - _ZERO)
    unlimited = np.isinf(program.lower) | np.isinf(program.upper)
    tiers = [zero & inside, zero & ~inside & unlimited, zero & ~inside & ~unlimited]
    return _with_zero_costs(exact, _rounded(exact, duals), [np.flatnonzero(t).tolist() for t in tiers], _VERTEX_WORK)


def _repaired(exact: RationalProgram, duals: Floats) -> list[Fraction] | None:
    """The duals, moved until no reduced cost leans on a missing limit."""
    moved = _rounded(exact, duals)
    held: list[int] = []
    for _ in range(_REPAIR_ROUNDS):
        costs = enumerate(exact.reduced_costs(moved))
        wrong = [column for column, cost in costs if cost and exact.column_side(column, cost) is None]
        if not wrong:
            return moved
        held = sorted({*held, *wrong})
        if (solved := _with_zero_costs(exact, moved, [held], _REPAIR_WORK)) is None:
            break
        moved = solved
    return None


def _with_zero_costs(
    exact: RationalProgram, duals: list[Fraction], tiers: list[list[int]], work: float
) -> list[Fraction] | None:
    """The duals, with those other than zero changed so that these columns' reduced costs vanish."""
    equations: dict[int, Equation] = {column: ({}, exact.cost[column]) for tier in tiers for column in tier}
    guess = {row: dual for row, dual in enumerate(duals) if dual}
    for row in guess:
        for column, coefficient in exact.rows[row]:
            if coefficient and column in equations:
                equations[column][0][row] = coefficient
    try:
        solved = solve_exactly([[equations[column] for column in tier] for tier in tiers], guess, work)
    except TooMuchWork:
        return None
    return _with_right_signs(exact, [solved.get(row, dual) for row, dual in enumerate(duals)])


def _column_sizes(program: LinearProgram, duals: Floats) -> Floats:
    """The size of the terms in each reduced cost, which its error follows."""
    return np.abs(program.cost) + abs(program.matrix).T @ np.abs(duals)


def _duals_with_room(
    program: LinearProgram, values: Floats, duals: Floats, margin: float, time_limit: float | None
) -> Floats:
    """Duals whose reduced costs keep a margin on the right side of zero, wherever they can.

    Each variable with one limit gets a twin that is a little more attractive. The twin has both limits, or a ray that
    costs nothing would make the program unbounded.
    """
    from scipy.sparse import hstack

    one_sided = np.flatnonzero(np.isinf(program.lower) != np.isinf(program.upper))
    direction = np.where(np.isinf(program.upper[one_sided]), 1.0, -1.0)
    reach = 10 * (np.abs(values).max(initial=0) + 1)
    sizes = _column_sizes(program, duals)
    # The solver's tolerances are absolute, so the costs are scaled until the usual margin is well above them.
    scale = 100 / (np.median(sizes[sizes > 0]) if sizes.any() else 1)
    bonus = margin * np.maximum(scale * sizes[one_sided], 100) * direction * (1 if program.maximise else -1)
    with_twins = replace(
        program,
        cost=np.concatenate([scale * program.cost, scale * program.cost[one_sided] + bonus]),
        matrix=hstack([program.matrix, program.matrix[:, one_sided]], format="csr"),
        lower=np.concatenate([program.lower, np.minimum(direction * reach, 0)]),
        upper=np.concatenate([program.upper, np.maximum(direction * reach, 0)]),
        integer=np.zeros(len(program.cost) + len(one_sided), np.bool_),
        offset=0.0,
    )
    found = solve_linear(with_twins, gap=1e-10, time_limit=time_limit)[1].duals
    return duals if found is None else np.nan_to_num(found, posinf=0, neginf=0) / scale
