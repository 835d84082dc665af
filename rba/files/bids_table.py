"""Read bids and budgets into a market's arrays."""

import os
import warnings
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import quoted, some
from rba.errors import InputError, InputWarning
from rba.files.cells.amounts import Money
from rba.files.cells.numbers import NumberReader
from rba.files.chunks import Chunk
from rba.files.columns import BIDS, BUDGETS, TERMS
from rba.files.currencies import warn_of_two_currencies
from rba.files.edge_order import EdgeOrder, edge_order
from rba.files.faults import SHOWN, raise_any
from rba.files.limits import MAX_NUMBER
from rba.files.money_columns import Entries, MoneyColumns, in_one_unit
from rba.files.options import ReadOptions, Source, maximising, option_hint
from rba.files.output.atomic import FilePath
from rba.files.reading import together
from rba.files.requests_table import check_value_found
from rba.files.table import Table
from rba.files.terms_table import LIMIT_ROLES, TermsReader
from rba.ids.lookup import Codes, merge_ids
from rba.ids.near_misses import near_misses, owner_hints, spelt_alike
from rba.inner.market_data import MarketData
from rba.inner.terms_data import NO_LIMIT, TermsData
from rba.money import MAX_UNITS
from rba.solvers.threads import gathered, in_stretches, side_by_side


def read_market(
    bids: Source | None,
    budgets: Source | None,
    options: ReadOptions | None,
    maximise: str | None = None,
    terms: Source | None = None,
) -> MarketData:
    """Read and check a market's tables. With no bids, its items are to bring their own."""
    if budgets is not None and terms is not None:
        raise InputError("give budgets or terms, not both: a terms table has a column 'budget'")
    if (
        isinstance(bids, str | os.PathLike)
        and isinstance(budgets, str | os.PathLike)
        and _is_one_text_file(bids, budgets)
    ):
        budgets = None
    schema = BIDS if budgets is not None or terms is not None else replace(BIDS, wanted=("budget",))
    with together() as reading:
        sources = [(bids, schema), (budgets, BUDGETS), (terms, TERMS)]
        tables = [
            Table(source, own, maximising(options, maximise) if own is schema else options)
            for source, own in sources
            if source is not None
        ]
    reading.add(tables)
    faults, read = [table.faults for table in tables], _read_tables(tables)
    ledger, (type_of, types) = side_by_side(
        tables[0].record.rows, partial(MoneyColumns, [read.bids, *read.limits]), partial(merge_ids, read.types)
    )
    money = in_one_unit(ledger)
    raise_any(*faults)
    values = np.concatenate(read.values) if read.values else None
    edges = _distinct_bids(ledger, money, values, type_of, types, tables[0].options)
    if read.terms is None:
        agents, budget_units, flights = ledger.agents, _one_budget_each(ledger, money), None
    else:
        agents, budget_units, flights = _flights(ledger, money, read.terms)
    raise_any(*faults)
    arrays = edges.starts, edges.agents, gathered(money.units, edges.rows), budget_units
    market = MarketData(
        agents.rename("agent"),
        types.rename("type"),
        *arrays,
        money.exponent,
        None if values is None else gathered(values, edges.rows),
        flights,
    )
    if bids is not None:
        _warn_of_waste(market, tables[0].name)
        reading.ids["bids", "type"] = market.types
    return market


def _is_one_text_file(bids: FilePath, budgets: FilePath) -> bool:
    """A workbook, though, may have a sheet for each."""
    return Path(bids) == Path(budgets) and Path(bids).suffix.lower() not in (".xlsx", ".xlsm")


@dataclass
class _Read:
    """What the tables hold. `limits` are the budgets of each table, or the three limits of the terms."""

    bids: Entries
    limits: list[Entries] = field(default_factory=list)
    types: list[tuple[Codes, pl.Series]] = field(default_factory=list)
    values: list[NDArray[np.float64]] = field(default_factory=list)
    terms: TermsReader | None = None


def _read_tables(tables: list[Table]) -> _Read:
    read, wary, has_terms = _Read(Entries(tables[0])), False, tables[-1].record.schema is TERMS
    for table in tables:
        kind, numbers = table.record.schema.kind, NumberReader(table, wary=wary)
        limits = {
            role: Entries(table) for role in (LIMIT_ROLES if kind == "terms" else () if has_terms else ("budget",))
        }
        read.limits += limits.values()
        read.terms = TermsReader(table) if kind == "terms" else None
        for chunk in table.chunks():
            agents = table.ids(chunk, "agent")
            if kind == "bids" and "type" in chunk.cells:
                _read_bids(read, chunk, numbers, agents, has_terms)
            for role, entries in limits.items():
                if role in chunk.cells:
                    entries.add(chunk, role, numbers, agents, optional=kind != "budgets")
            if read.terms is not None:
                read.terms.read(chunk, numbers)
        wary = numbers.mark == ","
    warn_of_two_currencies(table.record for table in tables)
    raise_any(*(table.faults for table in tables))
    for table in tables[: 1 + has_terms]:
        if not table.record.rows:
            raise InputError(f"{table.name}: there are no {table.record.schema.kind}")
    if len(tables) == 1 and not has_terms and not read.limits[0].header:
        raise InputError(
            f"{tables[0].name}: there are no budgets. Add a column 'budget', or give a budgets file with --budgets"
        )
    return read


def _read_bids(
    read: _Read, chunk: Chunk, numbers: NumberReader, agents: tuple[Codes, pl.Series], has_terms: bool
) -> None:
    table = read.bids.table
    check_value_found(table)
    if has_terms and "budget" in chunk.cells:
        raise InputError(
            f"{table.name}, column {chunk.headers['budget']!r}: with terms, the budgets belong in that table. "
            "Remove this column, so that it is clear which hold"
        )
    read.types.append(table.ids(chunk, "type"))
    read.bids.add(chunk, "bid", numbers, agents, optional=False)
    if "value" in chunk.cells:
        read.values.append(numbers.floats(chunk, "value", limit=MAX_NUMBER))


def _flights(ledger: MoneyColumns, money: Money, reader: TermsReader) -> tuple[pl.Series, NDArray[np.int64], TermsData]:
    """The agents, the sum of each one's budgets and goals, and the terms."""
    bidders = ledger.agents.head(int(ledger.owners[: ledger.bids].max(initial=-1)) + 1)
    limits = {role: ledger.of_column(number, money.units) for number, role in enumerate(LIMIT_ROLES, 1)}
    agents, terms = reader.terms(bidders.rename("agent"), limits)
    _refuse_lacking(ledger, np.isin(np.arange(len(ledger.agents)), terms.owners), "terms", agents)
    totals = np.zeros(len(agents) + len(terms.groups), object)
    np.add.at(totals, terms.owners, np.where(terms.limits == NO_LIMIT, MAX_UNITS, terms.limits).astype(object))
    return agents, np.minimum(totals[: len(agents)], MAX_UNITS).astype(np.int64), terms


def _distinct_bids(
    ledger: MoneyColumns,
    money: Money,
    values: NDArray[np.float64] | None,
    type_of: Codes,
    types: pl.Series,
    options: ReadOptions,
) -> EdgeOrder:
    """The entries that make edges, by type and then by agent."""
    edges = edge_order(type_of, ledger.owners[: ledger.bids], len(types), len(ledger.agents))
    order, repeats, keeps_highest = edges.rows, edges.repeats, options.repeated_bids == "highest"
    if keeps_highest:
        _highest_first(edges, money.units, values)
    clashes = repeats[money.units[order[repeats]] != money.units[order[repeats - 1]]]
    if values is not None and not keeps_highest:
        rivals = order[np.setdiff1d(repeats[values[order[repeats]] != values[order[repeats - 1]]], clashes)]
        causes = [
            f"agent {ledger.agent(at)} has two different values on {quoted(types[int(type_of[at])])}. "
            f"To keep the higher, use {option_hint('repeated_bids', 'highest')}"
            for at in rivals[:SHOWN]
        ]
        ledger.refuse_all(rivals, causes)
    clashes = clashes[:0] if keeps_highest else clashes[np.argsort(order[clashes])]
    causes = [
        f"agent {ledger.agent(at)} has two different bids on {quoted(types[int(type_of[at])])}: "
        f"{ledger.amounts.text(at)} here and {ledger.entry(earlier)}. "
        f"To keep the higher, use {option_hint('repeated_bids', 'highest')}"
        for at, earlier in zip(order[clashes[:SHOWN]], order[clashes[:SHOWN] - 1], strict=True)
    ]
    ledger.refuse_all(order[clashes], causes)
    earns = (money.units[: ledger.bids] if values is None else values) > 0
    if not len(repeats) and earns.all():
        return edges
    keep = earns[order]
    keep[repeats] = False
    return edges.only(keep)


def _highest_first(edges: EdgeOrder, units: NDArray[np.int64], values: NDArray[np.float64] | None) -> None:
    """Order the rows of each repeated edge by their bids, and then by their values."""
    places = np.union1d(edges.repeats - 1, edges.repeats)
    rows, groups = edges.rows[places], np.cumsum(~np.isin(places, edges.repeats))
    edges.rows[places] = rows[np.lexsort((*(() if values is None else (-values[rows],)), -units[rows], groups))]


def _one_budget_each(ledger: MoneyColumns, money: Money) -> NDArray[np.int64]:
    entries = np.arange(ledger.bids, len(money.units))
    first = np.full(len(ledger.agents), -1)
    first[ledger.owners[entries][::-1]] = entries[::-1]
    clashes = entries[money.units[entries] != money.units[first[ledger.owners[entries]]]]
    causes = [
        f"agent {ledger.agent(at)} has two different budgets: {ledger.amounts.text(at)} here and "
        f"{ledger.entry(first[ledger.owners[at]])}"
        for at in clashes[:SHOWN]
    ]
    ledger.refuse_all(clashes, causes)
    _refuse_lacking(ledger, first >= 0, "budget", ledger.agents)
    return money.units[first]


def _refuse_lacking(ledger: MoneyColumns, is_covered: NDArray[np.bool_], what: str, agents: pl.Series) -> None:
    if is_covered.all():
        return
    bidders, first_bids = np.unique(ledger.owners[: ledger.bids], return_index=True)
    lacking = first_bids[~is_covered[bidders]]
    names = ledger.agents.gather(ledger.owners[lacking[:SHOWN]])
    hints = owner_hints(names, agents.filter(~agents.is_in(ledger.agents.gather(ledger.owners[lacking]).implode())))
    causes = [f"agent {quoted(name)} has bids but no {what}{hints.get(name, '')}" for name in names]
    ledger.refuse_all(lacking, causes)


def _warn_of_waste(market: MarketData, name: str) -> None:
    idle = np.ones(len(market.agents), np.bool_)
    in_stretches(lambda edges: idle.put(market.bidders[edges], False), len(market.bidders))
    if idle.any():
        names = market.agents.filter(idle)
        message = f"{name}: agents with no bids: {len(names):,} ({some(names[:5].to_list(), len(names))})"
        for label, (other, how) in near_misses(names, market.agents.filter(~idle)).items():
            message += f". {quoted(label)} {how} from {quoted(other)}"
        warnings.warn(message, InputWarning, stacklevel=4)
    if alike := spelt_alike(market.agents.filter(~idle) if idle.any() else market.agents):
        message = f"{name}: {quoted(alike[0])} and {quoted(alike[1])} are spelt almost alike, but are two agents"
        warnings.warn(message, InputWarning, stacklevel=4)
    may_be_over = market.terms is None and market.bids.max(initial=0) > market.budgets.min(initial=MAX_UNITS)
    if may_be_over and len(over := market.bidders[market.bids > market.budgets.take(market.bidders)]):
        names = market.agents.gather(np.unique(over))
        message = (
            f"{name}: bids above the agent's whole budget, which can never win an item: {len(over):,} "
            f"(of {some(names[:5].to_list(), len(names))})"
        )
        warnings.warn(message, InputWarning, stacklevel=4)
