"""The offline program in the user's money, for other tools."""

import warnings
from dataclasses import replace

import numpy as np
import polars as pl

from rba.errors import InputWarning
from rba.files.output.atomic import FilePath, atomic_write
from rba.inner.layout import Layout
from rba.models.allocation.matrix_form import natural_program, with_row_units
from rba.models.allocation.shares import divide
from rba.models.bridges.mps_and_lp import NamedProgram, export, file_format
from rba.money import to_float
from rba.offline.solver_errors import solver_errors
from rba.solvers.problem import Instance

# Solvers drop a tiny coefficient and refuse a huge one, so a budget row with bids outside this range is rescaled.
_PLAIN_BIDS = (1e-4, 1e9)
_TINY_COST = 1e-5


def in_money(layout: Layout) -> Instance:
    """The solvers' view of a layout, with amounts as the user wrote them."""
    market, instance = layout.market, layout.instance.with_limits(to_float(layout.limits, layout.market.exponent))
    values = (
        None
        if instance.values is None
        else market.values
        if layout.pieces is None
        else to_float(instance.values, market.exponent)
    )
    return replace(instance, bids=to_float(layout.bids, market.exponent), values=values)


def export_program(layout: Layout, path: FilePath, *, integer: bool = False) -> None:
    """Write the program as MPS or LP, by the name's extension. Its objective is in the user's money."""
    instance = in_money(layout)
    if len(instance.bids) and instance.earnings.max() < _TINY_COST:
        message = (
            f"{path}: every bid is under {_TINY_COST:g}, which is within most solvers' absolute tolerances. Scale the "
            "objective when you solve this file (in HiGHS, with the option user_objective_scale)"
        )
        warnings.warn(message, InputWarning, stacklevel=2)
    inverse, most = np.zeros((2, len(instance.budgets)))
    np.maximum.at(inverse, instance.bidders, divide(np.ones(len(instance.bids)), instance.bids))
    np.maximum.at(most, instance.bidders, instance.bids)
    inverse, most = instance.by_limit(np.maximum, inverse), instance.by_limit(np.maximum, most)
    units, extreme = np.ones(len(most)), (inverse > 1 / _PLAIN_BIDS[0]) | (most > _PLAIN_BIDS[1])
    units[extreme] = 10.0 ** np.round(np.log10(most[extreme] / inverse[extreme]) / 2)
    program = with_row_units(natural_program(instance), np.concatenate([np.ones(len(instance.counts)), units]))
    program = replace(program, integer=np.full(len(instance.bids), integer))

    types, limits = (pl.Series(names, dtype=pl.String) for names in layout.names())
    agents = layout.market.agents.gather(layout.owners[instance.bidders])
    column_labels = (types.gather(instance.edge_types()) + "_" + agents).to_list()
    row_labels = ("supply_" + types).to_list() + (("budget_" if layout.pieces is None else "cap_") + limits).to_list()
    write_program(NamedProgram(program, column_labels, row_labels), path)


def write_program(named: NamedProgram, path: FilePath) -> None:
    """Write any program as MPS or LP, by the name's extension."""
    with solver_errors():
        contents = export(named.program, file_format(path), named.columns, named.rows)
    with atomic_write(path) as file:
        file.write(contents)
