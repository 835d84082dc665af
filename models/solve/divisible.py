"""Solve an instance with any back end, or with the one that suits it, and certify the answer."""

from dataclasses import dataclass

import numpy as np

from rba.models.allocation.shares import usable_edges
from rba.models.solve.backend_routes import finished, pursue
from rba.solvers.backend import Backend, Kind
from rba.solvers.certificate import Certificate
from rba.solvers.curves import Curve, Shape
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import Claim, Instance
from rba.solvers.registry import BACKENDS, allocation_kind, backend_for
from rba.solvers.search import Search, SolveClock

# HiGHS answers in about a second up to these numbers of usable bids. A concave plan takes it many solves.
SMALL = 20_000
SMALL_CONCAVE = 2_000
# Each agent adds its own pieces to those solves.
_FEW_AGENTS = 200
# Past this, falling back on HiGHS would take hours and more memory than a stalled answer is worth.
_BEYOND_HIGHS = 2_000_000
DEFAULT_GAP = 1e-6
LARGE_GAP = 1e-4
# A concave objective is flat at its top: loads, and so revenue, are only as accurate as the root of the gap.
POLISHED_GAP = 1e-13
# No recomputation in floating point resolves a smaller gap.
ROUNDOFF_GAP = 1e-12


@dataclass(frozen=True)
class SolveOptions:
    """A user's choices. With `modelled`, a small input is solved as its Pyomo or CVXPY model states it."""

    solver: str = "auto"
    gap: float | None = None
    start: Claim | None = None
    modelled: bool = False


@dataclass(frozen=True, eq=False)
class Solution:
    """A certificate, the verified `status` and `gap`, and the status that the solver `claimed`."""

    certificate: Certificate
    gap: float
    status: str
    claimed: str
    solver: str


def solve(
    instance: Instance, curve: Curve, options: SolveOptions, clock: SolveClock, aim: float | None = None
) -> Solution:
    """The best certified answer within the clock's limit. Solvers work towards `aim`, if that is given."""
    size = int(usable_edges(instance).sum())
    backends = choose_backends(instance, curve, options.solver, size)
    gap = required_gap(options, backends[0], size)
    if aim is None:
        aim = POLISHED_GAP if polishes(options, backends[0], size) else gap
    search, failure, used = Search(instance, curve, clock), None, backends[0]
    modelled = options.modelled and size <= SMALL
    if size == 0:
        search.offer(Claim(np.zeros(len(instance.bids)), np.zeros(len(instance.limits)), "optimal", 0.0))
    for backend in backends:
        if search.gap <= gap or search.claimed == "time_limit":
            break
        before = search.gap
        try:
            pursue(search, backend, aim if backend is backends[0] else gap, options.start, modelled)
        except SolverFailure as error:
            # Assigning nothing is always feasible, so any other verdict is a numerical failure.
            failure, search.claimed = error, "time_limit" if error.status == "time_limit" else "stalled"
            clock.spent += error.seconds
        used = backend if search.gap < before else used
        if finished(search, gap):
            break

    out_of_time = clock.expired or search.claimed == "time_limit"
    if failure is not None and search.best is None and not out_of_time:
        raise failure
    if search.gap > max(gap, 0.01):
        search.offer_greedy()
    assert search.best is not None
    return Solution(search.best, search.gap, verdict(search.gap, gap, out_of_time), search.claimed, used.name)


def verdict(gap: float, required: float, out_of_time: bool) -> str:
    """The status of a result: optimal only if its recomputed gap meets the required one."""
    return "optimal" if gap <= required else "time_limit" if out_of_time else "stalled"


def choose_backends(instance: Instance, curve: Curve, solver: str, size: int) -> list[Backend]:
    """The back end to use, then any to fall back on."""
    linear = curve.shape == Shape.LINEAR
    if solver == "auto":
        small = size <= SMALL if linear else size <= SMALL_CONCAVE and _bidder_count(instance) <= _FEW_AGENTS
        order = ["highs", "native"] if small else ["native", "highs"]
        return [BACKENDS[name] for name in order[: 1 if size > _BEYOND_HIGHS else 2]]
    kind = allocation_kind(instance.bids) if instance.values is None else Kind.VALUES
    return [backend_for(solver, kind if linear else Kind.CONCAVE)]


def _bidder_count(instance: Instance) -> int:
    return len(np.unique(instance.bidders[usable_edges(instance)]))


def required_gap(options: SolveOptions, backend: Backend, size: int) -> float:
    """The gap that makes a result optimal."""
    if options.gap is not None:
        return max(float(options.gap), ROUNDOFF_GAP)
    return LARGE_GAP if backend.name == "native" and size > SMALL else DEFAULT_GAP


def polishes(options: SolveOptions, backend: Backend, size: int) -> bool:
    """Whether to go far past the default gap, which is cheap on a small input except for PDLP."""
    return options.gap is None and size <= SMALL_CONCAVE and not backend.first_order
