"""One solve, run as `python -m`. Unlike multiprocessing, that never runs the user's script a second time."""

import json
import pickle
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from rba.errors import InputError, SolveError
from rba.solver_bench.machine import peak_memory_mb
from rba.solvers.errors import CannotUse, SolverFailure, Unsupported
from rba.solvers.own_backend import own_backend
from rba.solvers.registry import VARIANTS


def main(folder: Path, solver: str, gap: float, time_limit: float) -> None:
    """Solve the folder's problem. Leave the file `ready` once all is loaded, and then `result`."""
    # The parent wrote this a moment ago, in a folder that only this user can open.
    problem = pickle.loads((folder / "problem").read_bytes())
    if (function := folder / "function").exists() and function.stat().st_size:
        VARIANTS[solver] = own_backend(solver, pickle.loads(function.read_bytes()), {})
    with suppress(Exception):  # A user's solver may be made for one input alone. Its faults show in the real solve.
        problem.warm_up(solver)
    (folder / "ready").touch()
    started = time.perf_counter()
    try:
        result = problem.solve(solver, gap, time_limit)
    except (SolveError, SolverFailure, InputError, CannotUse) as error:
        result = _failure(error) | {"solve_seconds": time.perf_counter() - started, "message": str(error)}
        if result["status"] == "unsupported":
            del result["solve_seconds"]
    (folder / "result").write_text(json.dumps(result | {"peak_memory_mb": peak_memory_mb()}), encoding="utf-8")


def _failure(error: Exception) -> dict[str, Any]:
    cause = error.__context__ if isinstance(error, SolveError | InputError) else error
    if isinstance(cause, SolverFailure):
        return {"claimed": cause.status, "status": "time_limit" if cause.status == "time_limit" else "failed"}
    return {"status": "unsupported" if isinstance(cause, Unsupported) else "failed"}


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], float(sys.argv[3]), float(sys.argv[4]))
