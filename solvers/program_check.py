"""Checks on any linear program: its numbers, a claimed point, and the bound that claimed duals prove."""

import numpy as np

from rba.solvers.errors import CannotUse
from rba.solvers.problem import Floats, LinearClaim, LinearProgram

# Solvers read a number of this size as infinite.
SOLVER_INFINITY = 1e20
_ROUNDOFF = 1e-15
# By how much of its own size a constraint may be missed.
FEASIBILITY = 1e-6


def check_numbers(program: LinearProgram) -> None:
    """Refuse numbers that solvers accept and then misread."""
    coefficients = (program.cost, program.matrix.data, np.array([program.offset]))
    if not all((np.abs(numbers) < SOLVER_INFINITY).all() for numbers in coefficients):
        raise CannotUse("the model has a coefficient that is not a number, or is 1e20 or more in size")
    for limits in (program.lower, program.upper, program.row_lower, program.row_upper):
        if not ((np.abs(limits) < SOLVER_INFINITY) | np.isinf(limits)).all():
            raise CannotUse("the model has a limit that is not a number, or is finite and 1e20 or more in size")
    least, most = np.append(program.lower, program.row_lower), np.append(program.upper, program.row_upper)
    if np.isposinf(least).any() or np.isneginf(most).any():
        raise CannotUse("the model has a lower limit of infinity or an upper limit of minus infinity")


def objective_value(program: LinearProgram, values: Floats) -> float:
    """The objective at a point."""
    return float((program.cost * values).sum()) + program.offset


def violation(program: LinearProgram, values: Floats) -> float:
    """The most by which a point breaks a limit, over the larger of 1 and that limit's terms; NaN for NaN."""
    activity = program.matrix @ values
    row_excess = np.maximum(program.row_lower - activity, activity - program.row_upper)
    column_excess = np.maximum(program.lower - values, values - program.upper)
    excesses = [
        row_excess / np.maximum(abs(program.matrix) @ np.abs(values), 1),
        column_excess / np.maximum(np.abs(values), 1),
        np.abs(values - np.round(values))[program.integer],
    ]
    return float(np.concatenate(excesses).max(initial=0))


def breaches(program: LinearProgram, values: Floats) -> Floats:
    """By what share of its own size each row is missed, at a point whose whole variables are exact.

    Unlike `violation`, this gives the same in any units. Whole terms carry no error, so a big M earns no allowance.
    """
    activity, sizes = program.matrix @ values, abs(program.matrix)
    excess = np.maximum(program.row_lower - activity, activity - program.row_upper)
    excess -= _ROUNDOFF * (sizes @ np.abs(values))
    # A row whose terms are all near zero is measured by the least that a unit of one variable moves it.
    steps = np.where(program.integer, 1, np.minimum(program.upper - program.lower, 1))
    moves, least = sizes.data * steps[sizes.indices], np.full(len(activity), np.inf)
    np.minimum.at(least, sizes.tocoo().row[moves > 0], moves[moves > 0])
    size = sizes @ np.where(program.integer, 0, np.abs(values)) + np.nan_to_num(least, posinf=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(excess <= 0, 0, np.nan_to_num(excess / size, nan=np.inf, posinf=np.inf))


def snapped(program: LinearProgram, values: Floats) -> Floats:
    """The nearest point that keeps the variables' own limits, and is whole where it must be."""
    values = np.clip(np.nan_to_num(values), program.lower, program.upper)
    return np.where(program.integer, np.round(values), values)


def implied_upper(program: LinearProgram) -> Floats:
    """Each variable's upper limit, tightened by every row whose terms cannot be negative."""
    entries = program.matrix.tocoo()
    may_be_negative = (entries.data < 0) | (program.lower[entries.col] < 0)
    packing = np.bincount(entries.row, may_be_negative, len(program.row_upper)) == 0
    usable = packing[entries.row] & (entries.data > 0)
    upper = program.upper.copy()
    np.minimum.at(upper, entries.col[usable], program.row_upper[entries.row[usable]] / entries.data[usable])
    return upper


def dual_bound(program: LinearProgram, duals: Floats, *, tolerance: float | Floats = 0.0) -> float:
    """The bound on the objective that any duals prove, by weak duality. It may be infinite.

    A variable with no limit in the direction that its reduced cost favours makes it infinite, unless that
    cost is within `tolerance` of zero.
    """
    sense = 1 if program.maximise else -1
    duals = sense * np.nan_to_num(duals)
    sides = np.where(duals > 0, program.row_upper, program.row_lower)
    duals, sides = np.where(np.isfinite(sides), duals, 0), np.where(np.isfinite(sides), sides, 0)
    reduced = sense * program.cost - program.matrix.T @ duals
    best = np.where(reduced > 0, implied_upper(program), program.lower)
    best[np.isinf(best) & (np.abs(reduced) <= tolerance)] = 0
    return sense * float((duals * sides).sum() + (reduced * best).sum()) + program.offset


def proven_slack(program: LinearProgram, claim: LinearClaim) -> float:
    """How far a claim's objective may be from the best: by its duals, or else by its solver's own bound."""
    bound = claim.bound if claim.duals is None else dual_bound(program, claim.duals, tolerance=_zero_costs(program))
    if bound is None:
        return np.inf
    slack = (bound - objective_value(program, claim.values)) * (1 if program.maximise else -1)
    # A point that beats its bound by more than its own error shows that the bound is false.
    error = 10 * FEASIBILITY * (np.abs(program.cost) @ np.abs(claim.values)) + 1e-9
    return max(slack, 0.0) if slack >= -error else np.inf


def _zero_costs(program: LinearProgram) -> Floats:
    """The reduced costs that count as zero. A variable with tiny coefficients may be huge, so it gets less."""
    largest = np.zeros(len(program.cost))
    np.maximum.at(largest, program.matrix.indices, np.abs(program.matrix.data))
    return 1e-9 * np.minimum(largest, 1)
