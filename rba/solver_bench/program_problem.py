"""One solver on one linear or integer program, and what its answer proves."""

import time
from dataclasses import dataclass, replace
from typing import Any

from rba.models.proofs.verify import solve_verified, verify
from rba.solver_bench.verdicts import CLAIM_ONLY
from rba.solvers.backend import Kind
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import LinearProgram
from rba.solvers.program_check import FEASIBILITY
from rba.solvers.rays import improves_for_ever, proves_infeasible
from rba.solvers.registry import program_kind, solve_linear
from rba.solvers.variants import tiny_program


@dataclass(frozen=True, eq=False)
class ProgramProblem:
    """A program. Its model is built once, by the caller, so a user's function need not be picklable."""

    program: LinearProgram
    model_seconds: float

    @property
    def kind(self) -> Kind:
        """Which solvers fit."""
        return program_kind(self.program)

    @property
    def group(self) -> str:
        """What it is averaged with."""
        return "LP" if self.kind is Kind.LINEAR else "MIP"

    @property
    def default_solvers(self) -> tuple[str, ...]:
        """Those that run when none are named."""
        usual = {Kind.LINEAR: ("highs-simplex", "highs-ipm", "glop"), Kind.INTEGER: ("highs", "cp-sat", "scip")}
        return usual.get(self.kind, ("highs", "scip"))

    @property
    def size(self) -> int:
        """The number of entries in the matrix."""
        return int(self.program.matrix.nnz)

    @property
    def maximises(self) -> bool:
        """Whether a larger value is better."""
        return self.program.maximise

    def warm_up(self, solver: str) -> None:
        """Load the solver's libraries."""
        for name in {solver, "highs"} if self.kind is Kind.MIXED else {solver}:  # HiGHS checks a mixed point.
            solve_linear(tiny_program(whole=self.kind is not Kind.LINEAR), name, time_limit=5)

    def solve(self, solver: str, gap: float, time_limit: float) -> dict[str, Any]:
        """The measurements of one solve."""
        started = time.perf_counter()
        try:
            row = self._solved(solver, gap, time_limit)
        except SolverFailure as failure:
            if failure.status not in ("infeasible", "unbounded"):
                raise
            row = self._without_optimum(failure, solver, time_limit)
        unclocked = max(time.perf_counter() - started - row["solve_seconds"], 0)
        return row | {"build_seconds": self.model_seconds + unclocked}

    def _solved(self, solver: str, gap: float, time_limit: float) -> dict[str, Any]:
        answer = solve_verified(self.program, solver, gap, time_limit, as_given=True)
        gives_no_proof = answer.bound is None and (answer.duals is None or self.kind is not Kind.LINEAR)
        is_its_word = gives_no_proof and answer.claimed == "optimal" and answer.violation <= gap
        return {
            "claimed": answer.claimed,
            "status": "optimal" if is_its_word else answer.status,
            "proof": CLAIM_ONLY if is_its_word else answer.proof,
            "value": answer.value,
            "bound": answer.bound,
            # A point that breaks a constraint is no closer than that to being right.
            "gap": None if answer.bound is None else answer.error,
            "violation": answer.violation,
            "solve_seconds": answer.seconds,
        }

    def _without_optimum(self, failure: SolverFailure, solver: str, time_limit: float) -> dict[str, Any]:
        row = {"claimed": failure.status, "status": failure.status, "solve_seconds": failure.seconds}
        if failure.ray is None:
            return row | {"proof": CLAIM_ONLY}
        if not (proves_infeasible if failure.status == "infeasible" else improves_for_ever)(self.program, failure.ray):
            return row | {"proof": CLAIM_ONLY, "message": "its ray does not prove the claim"}
        if failure.status == "infeasible":
            return row | {"proof": "ray"}
        # A ray needs a point to start from.
        anywhere = replace(self.program, cost=0 * self.program.cost)
        try:
            claim = solve_linear(anywhere, solver, time_limit=max(time_limit - failure.seconds, 0), as_given=True)[1]
        except SolverFailure as second:
            row["solve_seconds"] = failure.seconds + second.seconds
            if second.status == "infeasible":
                return self._without_optimum(second, solver, time_limit) | {"solve_seconds": row["solve_seconds"]}
            return row | {"proof": CLAIM_ONLY}
        is_feasible = verify(anywhere, claim, solver).violation <= FEASIBILITY
        return row | {"proof": "ray" if is_feasible else CLAIM_ONLY, "solve_seconds": failure.seconds + claim.seconds}
