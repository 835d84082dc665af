"""The allocation program as matrices, for large inputs and inner loops: a modelling layer is slow."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rba.models.allocation.curve_pieces import CurvePieces
from rba.models.allocation.shares import Shares, divide
from rba.solvers.certificate import price_bound, valid_prices
from rba.solvers.curves import LINEAR, Curve
from rba.solvers.problem import Claim, Floats, Instance, LinearClaim, LinearProgram


def packing_program(cost: Floats, matrix: Any, limits: Floats, upper: Floats | None = None) -> LinearProgram:
    """Maximise cost·x with matrix·x ≤ limits and x ≥ 0."""
    upper = np.full(len(cost), np.inf) if upper is None else upper
    no_limits, continuous = np.full(len(limits), -np.inf), np.zeros(len(cost), np.bool_)
    return LinearProgram(cost, matrix, no_limits, limits, np.zeros(len(cost)), upper, continuous, maximise=True)


def natural_program(instance: Instance) -> LinearProgram:
    """The program in items and money: a column per edge, then a row per type and a row per limit."""
    from scipy.sparse import csr_array, vstack

    edges, types = len(instance.bids), len(instance.counts)
    rows = np.concatenate([instance.edge_types(), types + instance.bidders])
    entries = (
        np.concatenate([np.ones(edges), instance.bids]),
        (rows, np.tile(np.arange(edges, dtype=np.int32), 2)),
    )
    matrix = csr_array(entries, shape=(types + len(instance.budgets), edges))
    if instance.caps is not None:
        matrix = vstack([matrix[:types], instance.caps.matrix() @ matrix[types:]], format="csr")
    matrix.eliminate_zeros()
    return packing_program(instance.earnings, matrix, np.concatenate([instance.counts, instance.limits]))


def with_row_units(program: LinearProgram, units: Floats) -> LinearProgram:
    """A packing program with each row divided by its unit."""
    matrix = program.matrix.copy()
    matrix.data /= units.repeat(np.diff(matrix.indptr))
    return replace(program, matrix=matrix, row_upper=program.row_upper / units)


@dataclass(frozen=True, eq=False)
class ShareProgram:
    """The scaled program, in which a load is paid for piece by piece if there are `pieces`."""

    shares: Shares
    pieces: CurvePieces | None = None

    def build(self) -> LinearProgram:
        """Columns are edges and then pieces; rows are types and then agents."""
        from scipy import sparse

        shares, pieces = self.shares, self.pieces
        types, agents = shares.supply.shape[0], shares.loads.shape[0]
        if pieces is None:
            matrix = _without_slack_rows(shares.supply, shares.loads)
            return packing_program(shares.worth, matrix, np.ones(types + agents))
        tops = pieces.tops(agents)
        loads = sparse.diags_array(divide(np.ones(agents), tops)) @ shares.loads
        matrix = sparse.block_array(
            [[_without_slack_rows(shares.supply), None], [loads, -pieces.owners(agents)]], format="csr"
        )
        cost = np.concatenate([shares.worth, -(shares.weights * tops)[pieces.agents] * pieces.prices])
        upper = np.concatenate([np.full(len(shares.worth), np.inf), pieces.widths(agents)])
        return packing_program(cost, matrix, np.concatenate([np.ones(types), np.zeros(agents)]), upper)

    def first_order_units(self) -> tuple[Floats, Floats]:
        """Units for columns and rows in which each weighs as the cube root of its number of items.

        A first-order method judges errors by their Euclidean norm, so with plain shares it would work as
        hard on a tiny budget as on a huge one. The root is a compromise between even and uneven bids.
        """
        shares, pieces = self.shares, self.pieces
        columns = shares.most / shares.most.mean()
        parts = (shares.supply, shares.loads)
        rows = np.concatenate([(part > 0) @ columns / np.maximum(part.sum(axis=1), 1) for part in parts])
        rows[rows == 0] = 1
        if pieces is not None:
            agents = len(shares.weights)
            columns = np.concatenate([columns, rows[-agents:][pieces.agents] / pieces.widths(agents)])
        return 1 / np.cbrt(columns), 1 / np.cbrt(rows)

    def read(self, claim: LinearClaim) -> Claim:
        """A back end's answer to `build()`, as items and prices."""
        assert claim.duals is not None
        shares, pieces = self.shares, self.pieces
        supply_duals, load_duals = np.split(claim.duals, [shares.supply.shape[0]])
        weights = shares.weights if pieces is None else shares.weights * pieces.tops(len(load_duals))
        curve = LINEAR if pieces is None else pieces.curve
        prices = best_prices(shares.instance, curve, divide(load_duals, weights), shares.type_values(supply_duals))
        return Claim(shares.items(claim.values[: len(shares.edges)]), prices, claim.status, claim.seconds)


def _without_slack_rows(*blocks: Any) -> Any:
    """Stack the blocks, and empty the rows that all their edges together cannot fill, as that of a count of 1e15.

    On a small market, SciPy's own stacking and products would take as long as the solve.
    """
    from scipy.sparse import csr_array

    lengths = np.concatenate([np.diff(block.indptr) for block in blocks])
    entries = np.concatenate([block.data for block in blocks])
    rows = np.repeat(np.arange(len(lengths)), lengths)
    keep = (np.bincount(rows, entries, len(lengths)) > 0.5)[rows] & (entries != 0)
    columns = np.concatenate([block.indices for block in blocks])[keep]
    starts = np.searchsorted(rows[keep], np.arange(len(lengths) + 1)).astype(columns.dtype)
    return csr_array((entries[keep], columns, starts), shape=(len(lengths), blocks[0].shape[1]))


def best_prices(instance: Instance, curve: Curve, prices: Floats, type_values: Floats) -> Floats:
    """The better proof of two: the budgets' duals, or the least prices that the types' duals allow.

    A huge count multiplies the slightest error in the first, and a huge budget that in the second.
    """
    prices = valid_prices(instance, prices)
    if instance.caps is not None:
        return prices
    paid = instance.bids > 0
    values = np.where(instance.counts > 0, np.maximum(np.nan_to_num(type_values), 0), np.inf)
    implied, bids = np.zeros(len(prices)), instance.bids[paid]
    np.maximum.at(
        implied, instance.bidders[paid], instance.earnings[paid] / bids - values[instance.edge_types()[paid]] / bids
    )
    implied = valid_prices(instance, implied)
    stated_bound, implied_bound = price_bound(instance, prices, curve), price_bound(instance, implied, curve)
    return implied if implied_bound < stated_bound - 1e-14 * abs(stated_bound) else prices
