"""λ: the share of the optimum that forecast items earn, in the optimal allocation where it is largest.

An allocation is optimal if it uses only edges that are the best of their type at the optimal prices, and
fills every budget and count whose price is positive. So the second stage is a linear program on those edges.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rba.models.allocation.matrix_form import packing_program
from rba.models.allocation.shares import as_shares, divide, edge_losses, restricted, usable_edges
from rba.models.solve.divisible import LARGE_GAP, SMALL, SolveOptions, solve
from rba.solvers.certificate import Certificate, repair
from rba.solvers.curves import LINEAR
from rba.solvers.errors import SolverFailure
from rba.solvers.problem import Claim, Floats, Instance
from rba.solvers.registry import solve_linear
from rba.solvers.search import SolveClock

_EXACT_GAP = 1e-10
# How far, as a share of its bid, an edge may be from the best of its type: at exact and at rough prices.
_EXACT_SLACK, _ROUGH_SLACK = 1e-8, 1e-3
_BLOCK_EDGES = 4_000
_MOST_BLOCKS = 12


def is_exact(instance: Instance) -> bool:
    """Whether the input is small enough for λ to be exact."""
    return int(usable_edges(instance).sum()) <= SMALL


def largest_share(instance: Instance, expected: Floats, optimum: Certificate) -> float:
    """λ for `expected` items per type. On a large input it is that of one near-optimal allocation."""
    expected = np.minimum(expected, instance.counts)
    if optimum.bound <= 0 or (expected == instance.counts)[np.diff(instance.starts) > 0].all():
        return 1.0
    exact = is_exact(instance)
    if exact and optimum.gap > _EXACT_GAP:
        optimum = solve(instance, LINEAR, SolveOptions(gap=_EXACT_GAP), SolveClock()).certificate
    if (instance.bids == instance.bids[0]).all():
        # With equal bids, augmenting paths complete any allocation to an optimum, and drop none of its items.
        alone = solve(
            replace(instance, counts=expected), LINEAR, SolveOptions(gap=_EXACT_GAP if exact else None), SolveClock()
        )
        return min(alone.certificate.revenue / optimum.revenue, 1.0)
    items = _shift_to_forecast(instance, expected, optimum, exact)
    revenue = float((instance.bids * items).sum())
    return min(_forecast_revenue(instance, expected, items) / revenue, 1.0) if revenue > 0 else 1.0


def _forecast_revenue(instance: Instance, expected: Floats, items: Floats) -> float:
    """What forecast items earn if they are the ones that went to each type's highest bids."""
    used = np.flatnonzero(items)
    types = instance.edge_types()[used]
    order = np.lexsort((-instance.bids[used], types))
    used, types = used[order], types[order]
    # Summed as shares of each count, so that one huge count does not blur the sums after it.
    shares = items[used] / instance.counts[types]
    earlier = np.cumsum(shares) - shares
    ahead = (earlier - earlier[np.searchsorted(types, types)]) * instance.counts[types]
    return float((instance.bids[used] * np.clip(expected[types] - ahead, 0, items[used])).sum())


def _shift_to_forecast(instance: Instance, expected: Floats, optimum: Certificate, exact: bool) -> Floats:
    slack, types = _EXACT_SLACK if exact else _ROUGH_SLACK, instance.edge_types()
    worth = instance.bids * (1 - optimum.prices)[instance.bidders]
    near_best = edge_losses(instance, optimum.prices) <= slack * instance.bids
    tight = usable_edges(instance) & (near_best | (optimum.items > 0))
    scarce = np.bincount(types, tight & (worth > slack * instance.bids), len(expected)) > 0
    choices = np.bincount(types, tight, len(expected))
    undecided = np.flatnonzero(choices > scarce)

    # A large input is improved a block of types at a time, with the most money first.
    money = np.bincount(types, instance.bids * optimum.items, len(expected))
    undecided = undecided[np.argsort(-money[undecided], kind="stable")]
    blocks = np.full(len(expected), -1)
    blocks[undecided] = 0 if exact else (np.cumsum(choices[undecided]) - choices[undecided]) // _BLOCK_EDGES
    items = optimum.items.copy()
    if not exact:
        candidates = [items, _forecast_first(instance, expected, optimum, tight)]
        items = max(candidates, key=lambda items: _forecast_revenue(instance, expected, items))
    for block in range(min(blocks.max() + 1, _MOST_BLOCKS)):
        free = tight & (blocks == block)[types]
        room = np.maximum(instance.budgets - instance.spend(items * ~free), 0)
        part = replace(restricted(instance, free), budgets=room)
        try:
            items[free] = _second_stage(part, expected, items[free], scarce, optimum.prices > slack)
        except SolverFailure:
            if exact:
                raise
    return items


def _forecast_first(instance: Instance, expected: Floats, optimum: Certificate, tight: NDArray[np.bool_]) -> Floats:
    """Place the forecast's items, then the others, and have the native solver mend any loss of revenue."""
    part, quick = restricted(instance, tight), SolveOptions("native", LARGE_GAP)
    first = solve(replace(part, counts=expected), LINEAR, quick, SolveClock()).certificate.items
    left = np.maximum(part.counts - np.bincount(part.edge_types(), first, len(expected)), 0)
    rest = replace(part, counts=left, budgets=np.maximum(part.budgets - part.spend(first), 0))
    items = np.zeros(len(tight))
    items[tight] = first + solve(rest, LINEAR, quick, SolveClock()).certificate.items
    if instance.spend(items).sum() >= optimum.revenue * (1 - _ROUGH_SLACK):
        return items
    whole = solve(instance, LINEAR, replace(quick, start=Claim(items, optimum.prices, "stalled", 0.0)), SolveClock())
    return whole.certificate.items if whole.status == "optimal" else optimum.items.copy()


def _second_stage(
    part: Instance, expected: Floats, items: Floats, scarce: NDArray[np.bool_], priced: NDArray[np.bool_]
) -> Floats:
    """The most forecast revenue that leaves scarce types and priced budgets at least as used as they are."""
    from scipy import sparse

    shares = as_shares(part)
    if not len(shares.edges):
        return items
    # Two columns for each edge: its forecast items, then its others. Each is scaled by its own count.
    forecast = as_shares(replace(part, counts=expected))
    if not len(forecast.edges):
        return items
    forecast_supply = sparse.diags_array(divide(expected, part.counts)) @ forecast.supply
    rows = [[forecast_supply, shares.supply], [forecast.loads, shares.loads], [forecast.supply, None]]
    matrix = sparse.block_array(rows, format="csr")
    now = items[shares.edges] / shares.most
    floors = [np.where(scarce, shares.supply @ now, 0), np.where(priced, shares.loads @ now, 0), 0 * expected]
    cost = np.concatenate([forecast.worth, np.zeros(len(now))])
    program = packing_program(cost, matrix, np.ones(matrix.shape[0]))
    program = replace(program, row_lower=np.minimum(np.concatenate(floors), 1) - 1e-9)
    first, second = np.split(solve_linear(program, "highs", gap=1e-9)[1].values, [len(forecast.edges)])
    return repair(part, forecast.items(first) + shares.items(second))
