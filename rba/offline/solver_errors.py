"""The solvers' errors, as those that users see."""

from collections.abc import Iterator
from contextlib import contextmanager

from rba.errors import InputError, SolveError, unknown_name
from rba.solvers.errors import CannotUse, SolverFailure, UnknownSolver


@contextmanager
def solver_errors() -> Iterator[None]:
    """Raise what solvers and models raise as `InputError` or `SolveError`."""
    try:
        yield
    except UnknownSolver as error:
        raise unknown_name("solver", error.name, error.known) from None
    except CannotUse as error:
        raise InputError(str(error)) from None
    except SolverFailure as error:
        raise SolveError(str(error)) from None
