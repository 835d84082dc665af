"""What solvers and models raise. `rba.offline.solver_errors` turns these into the public errors."""

import difflib
from collections.abc import Iterable
from typing import Any


class CannotUse(ValueError):
    """A solver, option or model that cannot be used as asked."""


class UnknownSolver(CannotUse):
    """A name that is not in the registry."""

    def __init__(self, name: str, known: Iterable[str]) -> None:
        self.name, self.known = name, list(known)
        super().__init__(name, self.known)


class Unsupported(CannotUse):
    """A problem that a user's back end has declined."""


class UnknownOption(CannotUse):
    """An option that a back end does not have."""

    def __init__(self, name: str, known: Iterable[str]) -> None:
        nearest = difflib.get_close_matches(name, list(known), n=1)
        super().__init__(f"unknown option {name!r}" + (f". Did you mean {nearest[0]!r}?" if nearest else ""))


class SolverFailure(RuntimeError):
    """A back end returned no point. `status` is time_limit, infeasible, unbounded or stalled.

    A `ray` is its evidence: a multiplier per row if infeasible, and a direction per variable if unbounded.
    """

    def __init__(self, message: str, status: str = "stalled", seconds: float = 0.0, ray: Any = None) -> None:
        super().__init__(message)
        self.status, self.seconds, self.ray = status, seconds, ray
