"""The optimum in whole items: round the LP, improve it, and hand that to an integer solver as its start."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rba.models.allocation.matrix_form import natural_program, with_row_units
from rba.models.allocation.shares import edge_losses, restricted, usable_edges
from rba.models.solve.divisible import DEFAULT_GAP, LARGE_GAP, SMALL, Solution, SolveOptions, solve, verdict
from rba.models.solve.greedy_rounding import round_greedily
from rba.models.solve.rounding import ExactMoney, Ints, Packing
from rba.solvers.backend import Kind, Limits
from rba.solvers.certificate import Certificate, certify
from rba.solvers.curves import LINEAR
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import Floats, Instance, LinearClaim, LinearProgram
from rba.solvers.registry import backend_for, solve_linear
from rba.solvers.search import SolveClock

# Closing the last of an integer gap can take for ever, so there is always a limit unless the user lifts it.
DEFAULT_SECONDS = 30.0
# Integer solvers work in floats. Rows and costs are halved, which is exact, until they are under this size.
_LARGEST_COEFFICIENT = 2.0**20
# With no gap given, so few bids are solved to the last unit of money.
_TINY, _TINY_GAP = 30, 1e-9
_ROUNDOFF = 1e-14
_NEARBY_ITEMS, _NEARBY_TIME = 3, 0.3


@dataclass(frozen=True, eq=False)
class WholeSolution:
    """Whole items, their value and a bound in money units, and the prices of the LP."""

    items: Ints
    value: int | float  # Exact where edges earn their bids.
    bound: float
    solution: Solution


def solve_integer(instance: Instance, money: ExactMoney, options: SolveOptions, clock: SolveClock) -> WholeSolution:
    """The best whole allocation found. Its bound is the LP's, or the solver's own where that is lower."""
    backend = backend_for("highs" if options.solver == "auto" else options.solver, Kind.INTEGER)
    usable = usable_edges(instance) & (money.bids <= money.budgets[instance.bidders])
    size = int(usable.sum())
    gap = options.gap if options.gap is not None else DEFAULT_GAP if size <= SMALL else LARGE_GAP
    tight, exact = _tightened(restricted(instance, usable), replace(money, bids=money.bids[usable]))
    relaxed = solve(tight, LINEAR, SolveOptions(gap=min(max(gap / 4, 1e-9), LARGE_GAP)), clock)
    aim = _TINY_GAP if options.gap is None and size <= _TINY else gap
    best = _Incumbent(tight, exact, relaxed.certificate, clock)
    claimed = relaxed.claimed
    for search in (best.search_nearby, best.search_everywhere):
        if best.gap > aim:
            claimed = "time_limit" if clock.expired else search(backend.name, aim)

    items = np.zeros(len(usable), np.int64)
    items[usable] = best.items
    certificate = certify(instance, items.astype(np.float64), relaxed.certificate.prices)
    status = verdict(best.gap, gap, clock.expired or claimed == "time_limit")
    return WholeSolution(items, best.value, best.bound, Solution(certificate, best.gap, status, claimed, backend.name))


class _Incumbent:
    """The best whole allocation and the lowest bound so far, starting from the LP's."""

    def __init__(self, instance: Instance, money: ExactMoney, relaxed: Certificate, clock: SolveClock) -> None:
        self.instance, self.money, self.relaxed, self.clock = instance, money, relaxed, clock
        self.step = (int(np.gcd.reduce(money.bids)) or 1) if instance.values is None else _step(instance.values)
        self.value: int | float
        self.items, self.value, self.bound = np.zeros(len(money.bids), np.int64), 0, np.inf
        self._lower_bound_to(relaxed.bound)
        self._offer(relaxed.items)

    @property
    def gap(self) -> float:
        excess = self.bound - self.value
        if self.instance.values is not None and excess <= _ROUNDOFF * self.value:
            return 0.0
        return max(excess, 0) / self.value if self.value else float(self.bound > 0)

    def search_nearby(self, solver: str, gap: float) -> str:
        """Spend a part of the time on a few items more or fewer per edge, where the best allocations are."""
        program = _program(self.instance, self.money, self.step)[0]
        movable = np.zeros(len(self.items), np.int64)
        movable[self._most_promising(self.relaxed.items)[: 2 * program.matrix.shape[0]]] = _NEARBY_ITEMS
        lower, upper = np.maximum(self.items - movable, 0.0), np.minimum(self.items + movable, program.upper)
        seconds = min(self.clock.limits(gap).seconds or np.inf, 2 * DEFAULT_SECONDS) * _NEARBY_TIME
        return self._search(replace(program, lower=lower, upper=upper), solver, Limits(gap, seconds))[0]

    def search_everywhere(self, solver: str, gap: float) -> str:
        """Solve the whole program, whose bound holds for every allocation. Return the claimed status."""
        program, cost_unit = _program(self.instance, self.money, self.step)
        status, bound = self._search(program, solver, self.clock.limits(gap))
        if bound is not None:
            self._lower_bound_to(bound * cost_unit)
        return status

    def _search(self, program: LinearProgram, solver: str, limits: Limits) -> tuple[str, float | None]:
        start = LinearClaim(self.items.astype(np.float64), None, "stalled", 0.0)
        try:
            claim = solve_linear(program, solver, gap=limits.gap, time_limit=limits.seconds, start=start)[1]
        except SolverFailure as failure:
            self.clock.spent += failure.seconds
            return failure.status, None
        self.clock.spent += claim.seconds
        self._offer(np.round(claim.values))
        return claim.status, claim.bound

    def _offer(self, items: Floats) -> None:
        """Make any claimed items whole and feasible, improve them, and keep them if they are the best."""
        started, instance = time.perf_counter(), self.instance
        spare_edges = self._most_promising(items)[: 2 * np.count_nonzero(items) + SMALL]
        if instance.values is None:
            packing = Packing(instance, self.money, instance.counts, np.floor(items))
            packing.round_up(items, instance.budgets)
            packing.place_leftovers(spare_edges)
            whole, value = packing.whole, sum((self.money.budgets - packing.room).tolist())
        else:
            whole = round_greedily(instance, self.money, items, spare_edges)
            value = math.fsum(instance.values[whole > 0] * whole[whole > 0])
        if value > self.value:
            self.items, self.value, self.bound = whole, value, max(self.bound, value)
        self.clock.spent += time.perf_counter() - started

    def _lower_bound_to(self, bound: float) -> None:
        """Take a bound down to a revenue that whole items can add up to. One under a known value is false."""
        if self.step:
            bound = float(np.floor(bound / self.step * (1 + 1e-12) + 1e-4)) * self.step
        if self.value * (1 - 1e-12) <= bound < self.bound:
            self.bound = max(bound, self.value)

    def _most_promising(self, items: Floats) -> Ints:
        """The used edges, then the others by how little they lose at the LP's prices."""
        loss = np.where(items > 0, -1, edge_losses(self.instance, self.relaxed.prices))
        return np.lexsort((-self.instance.earnings, loss))


def _step(values: Floats) -> float:
    """What all values are multiples of, if they are decimals of up to nine digits; else 0."""
    unit = 10.0 ** (np.floor(np.log10(values.max())) - 8) if len(values) else 1.0
    digits = np.rint(values / unit)
    is_whole = (np.abs(digits * unit - values) <= 1e-15 * values).all()
    return float(np.gcd.reduce(digits.astype(np.int64))) * unit if is_whole else 0.0


def _tightened(instance: Instance, money: ExactMoney) -> tuple[Instance, ExactMoney]:
    """Cut counts to whole numbers, and each limit to a multiple of what all of its bids are multiples of."""
    divisors = np.maximum(_by_limit(instance, np.gcd, money.bids), 1)
    limits = money.limits // divisors * divisors
    tight = replace(instance.with_limits(limits.astype(np.float64)), counts=np.floor(instance.counts))
    if instance.caps is None:
        return tight, ExactMoney(money.bids, limits)
    return tight, ExactMoney(money.bids, instance.caps.over(np.minimum, limits), limits)


def _by_limit(instance: Instance, combine: np.ufunc, per_edge: NDArray[Any]) -> NDArray[Any]:
    per_bidder = np.zeros(len(instance.budgets), per_edge.dtype)
    combine.at(per_bidder, instance.bidders, per_edge)
    return instance.by_limit(combine, per_bidder)


def _program(instance: Instance, money: ExactMoney, step: float) -> tuple[LinearProgram, float]:
    """The integer program in the smallest whole numbers, and the money that a unit of its objective is."""
    row_units = np.maximum(_by_limit(instance, np.gcd, money.bids), 1).astype(np.float64)
    row_units *= _halvings(_by_limit(instance, np.maximum, instance.bids) / row_units)
    step = step or instance.earnings.max() / _LARGEST_COEFFICIENT
    cost_unit = step * float(_halvings(np.array(instance.earnings.max() / step)))
    paid_for = np.where(money.bids > 0, money.budgets[instance.bidders] // np.maximum(money.bids, 1), np.inf)
    upper = np.minimum(instance.counts[instance.edge_types()], paid_for)
    counts = np.minimum(instance.counts, np.bincount(instance.edge_types(), upper, len(instance.counts)))
    limits = np.minimum(instance.limits, instance.against_limits(instance.spend(upper)))
    program = natural_program(replace(instance.with_limits(limits), counts=counts))
    program = with_row_units(program, np.concatenate([np.ones(len(counts)), row_units]))
    whole = np.ones(len(upper), np.bool_)
    return replace(program, cost=instance.earnings / cost_unit, upper=upper, integer=whole), cost_unit


def _halvings(sizes: Floats) -> Floats:
    return 2.0 ** np.ceil(np.log2(np.maximum(sizes / _LARGEST_COEFFICIENT, 1)))
