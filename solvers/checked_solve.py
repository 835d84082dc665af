"""Solve a program that a user wrote, in whatever units and with whatever big M, and check the point in those units.

Solvers' tolerances are absolute, and they count 1e-7 as a whole number. So the program is rescaled first. Whole
variables are then rounded, and the others found again. If that costs more than the gap, the answer leaned on the
tolerance, and the search is split at the variable that did so.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rba.solvers.backend import no_point
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import Floats, LinearClaim, LinearProgram
from rba.solvers.program_check import FEASIBILITY, breaches, check_numbers, objective_value, snapped
from rba.solvers.registry import backend_for, program_kind, solve_linear
from rba.solvers.scaling import Scaled, equilibrate
from rba.solvers.search import SolveClock
from rba.solvers.tightening import without_big_m, without_fixed_terms

_MOST_SPLITS = 200
# Past this ratio within a row, a solver's search may cut off the optimum, so a second solver must agree.
_DOUBTFUL_RATIO = 1e6
_ROUNDOFF_GAP = 1e-9
_SLIGHT_LEAK = 1e-6


def solve_checked(
    program: LinearProgram,
    solver: str = "auto",
    *,
    gap: float = 1e-7,
    time_limit: float | None = None,
    rescale: Callable[[LinearProgram], Scaled] = equilibrate,
) -> tuple[str, LinearClaim]:
    """As `solve_linear`. An integer program's point keeps every row; an LP's is the caller's to check."""
    check_numbers(program)
    if program.integer.any():
        name = backend_for("highs" if solver == "auto" else solver, program_kind(program)).name
        return name, _WholeSearch(program, name, gap, SolveClock(time_limit)).run()
    scaled = rescale(program)
    name, claim = solve_linear(scaled.program, solver, gap=gap, time_limit=time_limit)
    return name, scaled.restore(claim)


def with_whole_fixed(program: LinearProgram, values: Floats) -> LinearClaim:
    """The best point with these whole values, and its duals. Raise `SolverFailure` if there is none."""
    whole = snapped(program, values)
    lower, upper = (np.where(program.integer, whole, limit) for limit in (program.lower, program.upper))
    rest = without_fixed_terms(replace(program, lower=lower, upper=upper, cost=program.cost * ~program.integer))
    claim = solve_checked(replace(rest, integer=np.zeros_like(program.integer)), gap=1e-9)[1]
    return replace(claim, values=np.where(program.integer, whole, snapped(program, claim.values)))


class _WholeSearch:
    """Branch and bound over a solver's own. Values and bounds are signed so that more is better."""

    def __init__(self, program: LinearProgram, solver: str, gap: float, clock: SolveClock) -> None:
        self.program, self.solver, self.gap, self.clock = program, solver, gap, clock
        self.sense = 1 if program.maximise else -1
        self.best: Floats | None = None
        self.value, self.claimed = -np.inf, "optimal"

    def run(self) -> LinearClaim:
        pending, bounds = [(self.program, np.inf)], [-np.inf]
        for _ in range(_MOST_SPLITS):
            part, bound = pending.pop()
            if not self._closes(bound):
                bound, halves = self._explore(part, bound)
                pending += [(half, bound) for half in halves]
                bound = -np.inf if halves else bound
            bounds.append(bound)
            if not pending or self.claimed == "time_limit":
                break
        bound = max(self.value, *bounds, *(bound for _, bound in pending))
        status = "optimal" if self._closes(bound) else "time_limit" if self.claimed == "time_limit" else "stalled"
        if self.best is None:
            if bound == -np.inf:
                raise no_point(self.solver, "infeasible", self.clock.spent)
            cause = "reached the time limit with" if status == "time_limit" else "found"
            message = f"{self.solver} {cause} no point that keeps every constraint once its whole variables are rounded"
            raise SolverFailure(message, status, self.clock.spent)
        return LinearClaim(self.best, None, status, self.clock.spent, self.sense * bound if bound < np.inf else None)

    def _closes(self, bound: float) -> bool:
        if self.best is None:
            return False
        noise = _ROUNDOFF_GAP * float(np.abs(self.program.cost) @ np.abs(self.best))
        return bound - self.value <= self.gap * abs(self.value) + noise

    def _explore(self, part: LinearProgram, known: float) -> tuple[float, list[LinearProgram]]:
        """The part's bound, and its halves if the solver's point leaned on its tolerance."""
        tight = without_big_m(part)
        scaled = equilibrate(tight)
        big = _big_coefficients(tight) | _big_coefficients(scaled.program)
        doubtful = bool(big.any())
        opinions = [self._opinion(scaled, self.solver, must_answer=part is self.program and not doubtful)]
        if doubtful and self.claimed != "time_limit":
            opinions.append(
                self._opinion(scaled, "highs" if self.solver.startswith("scip") else "scip", must_answer=False)
            )
        bound, values = max(opinions, key=lambda opinion: opinion[0])
        bound = min(bound, known)
        if bound == -np.inf or self._closes(bound):
            return bound, []
        values = np.clip(np.zeros(len(big)) if values is None else values, tight.lower, tight.upper)
        leaks = np.abs(values - np.round(values)) * abs(scaled.program.matrix).sum(axis=0)
        suspects = (leaks + big * _SLIGHT_LEAK) * (part.integer & (tight.lower < tight.upper))
        if not suspects.any():
            return bound, []
        column = int(suspects.argmax())
        lower, upper = tight.lower.copy(), tight.upper.copy()
        upper[column] = min(np.floor(values[column]), upper[column] - 1)
        lower[column] = upper[column] + 1
        return bound, [replace(tight, upper=upper), replace(tight, lower=lower)]

    def _opinion(self, scaled: Scaled, solver: str, must_answer: bool) -> tuple[float, Floats | None]:
        """One solver's bound and point. The point is kept if it is the best."""
        try:
            claim = solve_linear(scaled.program, solver, gap=self.gap, time_limit=self.clock.limits(0).seconds)[1]
        except SolverFailure as failure:
            self.clock.spent += failure.seconds
            if must_answer or (failure.status == "unbounded" and self.best is None):
                raise
            self.claimed = failure.status
            return -np.inf if failure.status == "infeasible" else np.inf, None
        self.clock.spent += claim.seconds
        claim, self.claimed = scaled.restore(claim), claim.status
        self._offer(claim.values)
        return np.inf if claim.bound is None or np.isnan(claim.bound) else self.sense * claim.bound, claim.values

    def _offer(self, values: Floats) -> None:
        program, point = self.program, snapped(self.program, values)
        if not program.integer.all():
            with suppress(SolverFailure):
                fixed = with_whole_fixed(program, values)
                self.clock.spent += fixed.seconds
                point = fixed.values
        value = self.sense * objective_value(program, point)
        if value > self.value and breaches(program, point).max(initial=0) <= FEASIBILITY:
            self.best, self.value = point, value


def _big_coefficients(program: LinearProgram) -> NDArray[np.bool_]:
    """Which whole variables have a coefficient that dwarfs another in its row."""
    entries = program.matrix.tocoo()
    sizes, least = np.abs(entries.data), np.full(program.matrix.shape[0], np.inf)
    np.minimum.at(least, entries.row[sizes > 0], sizes[sizes > 0])
    big = np.bincount(entries.col, sizes > _DOUBTFUL_RATIO * least[entries.row], len(program.cost)) > 0
    return big & program.integer
