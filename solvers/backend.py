"""What a back end declares, and what it is asked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

from rba.solvers.curves import Curve
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import Claim, Floats, Instance, LinearClaim, LinearProgram


class Kind(Enum):
    """A class of problems. Each value completes the phrase "cannot solve ..."."""

    EQUAL_BIDS = "a market whose bids are all equal"
    ALLOCATION = "a market with unequal bids"
    VALUES = "a market with values or terms"
    CONCAVE = "a concave plan"
    LINEAR = "a general linear program"
    INTEGER = "an integer program"
    MIXED = "a program with both integer and continuous variables"


# Allocations are linear programs, and concave plans are sequences of them.
CONTINUOUS = frozenset({Kind.EQUAL_BIDS, Kind.ALLOCATION, Kind.VALUES, Kind.CONCAVE, Kind.LINEAR})


@dataclass(frozen=True)
class Limits:
    """When to stop: at a relative `gap`, or after `seconds` of the solver's own work.

    `options` are a user's settings for the solver, as text. They override those that follow from the gap.
    With `wants_ray`, a solver that finds no optimum gives its evidence even where that takes more work.
    """

    gap: float
    seconds: float | None = None
    options: Mapping[str, str] = field(default_factory=dict)
    wants_ray: bool = False

    def after(self, spent: float) -> "Limits":
        """The limits for a further solve, once so many seconds are used."""
        return self if self.seconds is None else replace(self, seconds=max(self.seconds - spent, 0.0))


ProgramSolver = Callable[[LinearProgram, Limits, LinearClaim | None], LinearClaim]
InstanceSolver = Callable[[Instance, Curve, Limits, Claim | None], Claim]


@dataclass(frozen=True)
class Backend:
    """A named solver. It takes either matrices or whole instances, with an earlier answer as a start.

    With `exact_cones`, a concave plan is solved as it stands, with no piecewise-linear curve. A
    `first_order` method wants its own scaling, and is slow to reach a tight gap. One that `lacks_duals` is given
    the dual program as well. One that `takes_options` honours each of `Limits.options`, or raises `CannotUse`.
    `options` are those that a user has named it with.
    """

    name: str
    solves: frozenset[Kind]
    solve_program: ProgramSolver | None = None
    solve_instance: InstanceSolver | None = None
    exact_cones: bool = False
    first_order: bool = False
    lacks_duals: bool = False
    takes_options: bool = False
    options: Mapping[str, str] = field(default_factory=dict, compare=False)


def no_point(solver: str, status: str, seconds: float, ray: Floats | None = None) -> SolverFailure:
    """The error for a solve that ended with nothing to return."""
    reasons = {
        "infeasible": "found that the constraints cannot all hold",
        "unbounded": "found that the objective is unbounded, or that the constraints cannot all hold",
        "time_limit": "reached the time limit before it had a solution",
    }
    return SolverFailure(f"{solver} {reasons.get(status, 'stopped without a solution')}", status, seconds, ray)
