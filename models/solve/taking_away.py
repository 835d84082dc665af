"""Taking items away from an instance: how many cost nothing, and the least that a given number cost.

No tolerance on the optimum's value enters the first, since on a large market that would be worth many items. An
allocation is optimal exactly if it uses only each type's best edges at the optimal prices, and fills each limit and
count that has a price. So the program is on those edges, with those rows held full.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rba.models.allocation.matrix_form import packing_program
from rba.models.allocation.shares import Shares, as_shares, divide, edge_losses, restricted, usable_edges
from rba.models.solve.divisible import SolveOptions, solve
from rba.solvers.certificate import certify, repair
from rba.solvers.curves import LINEAR
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import Floats, Instance, LinearProgram, sums
from rba.solvers.program_check import objective_value, proven_slack, violation
from rba.solvers.registry import solve_linear
from rba.solvers.search import SolveClock

_AIM, _WIDEST_GAP = 1e-10, 1e-7
_TIE = 1e-9  # Of an edge's value: a smaller difference in worth is the noise of floats.


class _Face(NamedTuple):
    """The optimal allocations: their edges, and the least use of each type and then each limit."""

    edges: NDArray[np.bool_]
    shares: Shares
    floors: Floats


class Sale:
    """An instance of which up to `takeable` items of each type may be taken away. `gap` is the widest so far."""

    def __init__(self, instance: Instance, takeable: Floats) -> None:
        self._instance, self._takeable, self.gap = instance, np.minimum(takeable, instance.counts), 0.0
        # Only a vertex has prices that are exact enough to tell a tie from a small loss.
        self.best = solve(instance, LINEAR, SolveOptions("highs", _AIM), SolveClock()).certificate
        self._check(self.best.gap)

    def most_for_nothing(self) -> float:
        """How many items can go with no fall in the optimum."""
        instance, face = self._instance, self._face
        takeable = self._takeable * (face.floors[: len(instance.counts)] == 0)
        if not takeable.any():
            return 0.0
        types, matrix = _with_takings(face.shares, takeable)
        cost = np.append(0 * face.shares.worth, takeable[types] / takeable.sum())
        program = packing_program(cost, matrix, np.ones(matrix.shape[0]), np.ones(len(cost)))
        kept, taken = np.split(self._solved(replace(program, row_lower=face.floors), 1.0), [len(face.shares.worth)])
        taken = sums(types, taken * takeable[types], len(takeable))
        rest = replace(instance, counts=np.maximum(instance.counts - taken, 0))
        self._check(
            1 - certify(rest, self._items(kept), self.best.prices).value / self.best.bound if self.best.bound else 0
        )
        return float(taken.sum())

    def best_without(self, count: float) -> Floats:
        """The items on each edge in a best allocation, once so many have been taken away at the least loss."""
        from scipy import sparse

        shares = as_shares(self._instance)
        types, matrix = _with_takings(shares, self._takeable)
        cost = np.append(shares.worth, np.zeros(len(types)))
        in_all = np.append(0 * shares.worth, self._takeable[types] / count)
        matrix = sparse.vstack([matrix, sparse.csr_array(in_all[None])], format="csr")
        program = packing_program(cost, matrix, np.ones(matrix.shape[0]), np.ones(len(cost)))
        program.row_lower[-1] = min(in_all.sum(), 1)
        values = self._solved(program, self.best.bound / shares.money_unit)
        return repair(self._instance, shares.items(values[: len(shares.worth)]))

    def losses(self, items: Floats, owners: NDArray[np.int32], agents: int) -> Floats:
        """What each agent loses by going to `items`, from the optimum in which the others gain least by it.

        `owners` has the agent of each bidder. From any other optimum, agents would seem to lose by mere ties.
        """
        from scipy import sparse

        instance, face, shares = self._instance, self._face, self._face.shares
        after = sums(owners[instance.bidders], instance.earnings * items, agents)
        edges = len(shares.worth)
        places = owners[shares.instance.bidders[shares.edges]], np.arange(edges)
        earned = sparse.csr_array((shares.worth, places), shape=(agents, edges))
        blocks = [[shares.supply, None], [shares.loads, None], [-earned, -sparse.eye_array(agents)]]
        limits = np.append(np.ones(len(face.floors)), -after / shares.money_unit)
        cost, upper = np.append(np.zeros(edges), -np.ones(agents)), np.append(np.ones(edges), after / shares.money_unit)
        program = packing_program(cost, sparse.block_array(blocks, format="csr"), limits, upper)
        program.row_lower[: len(face.floors)] = face.floors
        values = self._solved(program, self.best.bound / shares.money_unit)
        return earned @ values[:edges] * shares.money_unit - after

    @cached_property
    def _face(self) -> _Face:
        instance, best = self._instance, self.best
        ties, prices = _TIE * instance.earnings, instance.bidder_prices(best.prices)
        edges = usable_edges(instance) & ((edge_losses(instance, best.prices) <= ties) | (best.items > 0))
        scarce = sums(instance.edge_types(), edges & (instance.worth(prices) > ties), len(instance.counts)) > 0
        weights = np.zeros(len(instance.budgets))  # The most that a unit of price takes of a value.
        np.maximum.at(weights, instance.bidders[edges], (instance.bids / instance.earnings)[edges])
        priced = best.prices * instance.by_limit(np.maximum, weights) > _TIE
        shares = as_shares(restricted(instance, edges))
        now = best.items[edges][shares.edges] / shares.most
        floors = np.append(scarce * (shares.supply @ now), priced * (shares.loads @ now))
        return _Face(edges, shares, np.minimum(floors, 1))

    def _items(self, shares: Floats) -> Floats:
        items = np.zeros(len(self._instance.bids))
        items[self._face.edges] = self._face.shares.items(shares)
        return items

    def _solved(self, program: LinearProgram, size: float) -> Floats:
        """An optimal point, proved by its duals to within a small share of `size`."""
        claim = solve_linear(program, "highs", gap=_AIM)[1]
        size = max(size, abs(objective_value(program, claim.values)))
        self._check(max(violation(program, claim.values), proven_slack(program, claim) / size))
        return np.clip(claim.values, 0, program.upper)

    def _check(self, gap: float) -> None:
        if not gap <= _WIDEST_GAP:
            raise SolverFailure(f"the solver's answer could be proved only to within {gap:.1e}", "stalled", 0.0)
        self.gap = max(self.gap, gap)


def _with_takings(shares: Shares, takeable: Floats) -> tuple[NDArray[np.int64], Any]:
    """The types that can give items, and the rows of a program with a last column for each: the share that it gives."""
    from scipy import sparse

    types, counts = np.flatnonzero(takeable), shares.instance.counts
    entries = divide(takeable, counts)[types], (types, np.arange(len(types)))
    takings = sparse.csr_array(entries, shape=(len(counts), len(types)))
    return types, sparse.block_array([[shares.supply, takings], [shares.loads, None]], format="csr")
