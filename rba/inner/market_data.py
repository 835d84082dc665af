"""A market as arrays."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.ids.lookup import LabelIndex
from rba.inner.arrival_data import ArrivalData
from rba.inner.forecast_data import ForecastData
from rba.inner.offers import Offers
from rba.inner.terms_data import TermsData
from rba.money import shifted
from rba.solvers.problem import Floats, Instance


@dataclass(frozen=True, eq=False, repr=False)
class MarketData:
    """Edges are sorted by type, then by agent; those of type t are `starts[t]:starts[t + 1]`.

    Amounts are whole numbers of the unit 10 ** `exponent`. `values` are in the user's money, and are None where
    edges earn their bids. With `terms`, those are the limits, and `budgets` only sum them up.
    """

    agents: pl.Series
    types: pl.Series
    starts: NDArray[np.int64]
    bidders: NDArray[np.int32]
    bids: NDArray[np.int64]
    budgets: NDArray[np.int64]
    exponent: int
    values: Floats | None = None
    terms: TermsData | None = None

    @cached_property
    def earnings(self) -> Floats:
        """What an item earns on each edge, in money units."""
        return self.bids.astype(np.float64) if self.values is None else shifted(self.values, -self.exponent)

    @cached_property
    def rates(self) -> Floats | None:
        """Each agent's one value per unit of bid, if this is the paper's market in other units. Else None."""
        if self.terms is not None:
            return None
        return (
            np.ones(len(self.agents))
            if self.values is None
            else self.instance(np.zeros(len(self.types))).common_rates()
        )

    @property
    def zone(self) -> str | None:
        """The clock of the terms, where they have one."""
        return self.terms.zone if self.terms else None

    def on_clock(self, zone: str | None) -> "MarketData":
        """The market for items on a zone's clock."""
        return self if self.terms is None else replace(self, terms=self.terms.on_clock(zone))

    def over(self, horizon: int | None) -> "MarketData":
        """The market whose paces, where a flight does not say, run over a horizon of this length."""
        return self if self.terms is None or not horizon else replace(self, terms=replace(self.terms, horizon=horizon))

    def offered(self, offers: Offers, *, known_only: bool = False) -> "MarketData":
        """The market in which each request is a type. An offer that would earn nothing is no edge.

        An agent that the market lacks is refused, or with `known_only` left out, as past requests may name such.
        """
        indices = self.agent_lookup.positions(offers.agents)
        starts, bidders = offers.starts, indices.take(offers.bidders)
        bids, values = offers.bid_units(self.exponent), offers.values
        keep = (bids if values is None else values) > 0
        if (indices == len(self.agents)).any() and (unknown := bidders == len(self.agents)).any():
            if not known_only:
                raise offers.lacks_budget(int(offers.bidders[unknown.argmax()]), self.agents)
            keep &= ~unknown
        if not keep.all():
            starts = np.concatenate([[0], np.cumsum(keep)])[starts]
            bidders, bids, values = bidders[keep], bids[keep], None if values is None else values[keep]
        rises = np.append(bidders[1:] > bidders[:-1], True)
        rises[starts[1:] - 1] = True
        if not rises.all():  # Ties go to the market's first agent, whatever the order of the rows.
            keys = np.repeat(np.arange(len(starts) - 1) * len(self.agents), np.diff(starts)) + bidders
            order = np.argsort(keys, kind="stable")
            bidders, bids, values = bidders[order], bids[order], None if values is None else values[order]
        return replace(self, types=offers.names, starts=starts, bidders=bidders, bids=bids, values=values)

    def instance(self, counts: Floats) -> Instance:
        """The solvers' view of the market, in its money units, with so many items of each type."""
        bids, budgets = self.bids.astype(np.float64), self.budgets.astype(np.float64)
        values = None if self.values is None else self.earnings
        return Instance(self.starts, self.bidders, bids, budgets, np.asarray(counts, dtype=np.float64), values)

    @cached_property
    def fingerprint(self) -> str:
        """Equal for markets with the same ids and amounts, in the same order."""
        digest = hashlib.sha256(json.dumps([self.agents.to_list(), self.types.to_list(), self.exponent]).encode())
        for array in (self.starts, self.bidders, self.bids, self.budgets):
            digest.update(np.ascontiguousarray(array, "<i8").data)
        if self.values is not None:
            digest.update(np.ascontiguousarray(self.values, "<f8").data)
        if (terms := self.terms) is not None:
            digest.update(json.dumps([terms.groups.to_list(), terms.penalties.tolist()]).encode())
            columns = (terms.owners, terms.starts, terms.ends, terms.limits, terms.is_goal, terms.daily_caps)
            digest.update(np.array([*columns, terms.leads, terms.parents], "<i8").data)
        return digest.hexdigest()

    @cached_property
    def type_lookup(self) -> LabelIndex:
        """From a type's id to its index."""
        return LabelIndex(self.types)

    @cached_property
    def agent_lookup(self) -> LabelIndex:
        """From an agent's id to its index."""
        return LabelIndex(self.agents)

    def type_indices(self, labels: pl.Series) -> NDArray[np.int32]:
        """The index of each type, or `len(types)` for an unknown one."""
        return self.type_lookup.positions(labels)

    def type_index(self, label: object) -> int:
        """`type_indices` for one id."""
        return self.type_lookup.position(label)

    def agent_index(self, label: object) -> int | None:
        """An agent's index, or None for an unknown one."""
        index = self.agent_lookup.position(label)
        return None if index == self.agent_lookup.unknown else index

    def counts(self, traffic: ArrivalData | ForecastData) -> Floats:
        """The (expected) items of each of the market's types."""
        return self.sum_by_type(self.type_indices(traffic.types), traffic.totals())

    def sum_by_type(self, indices: NDArray[np.int32], totals: Floats) -> Floats:
        """Totals added up by the `type_indices` beside them. Those of unknown types are left out."""
        return np.bincount(indices, totals, len(self.types) + 1)[:-1].astype(np.float64, copy=False)

    def edge_types(self, edges: NDArray[np.int64]) -> NDArray[np.int64]:
        """The type of each of those edges."""
        return np.searchsorted(self.starts, edges, side="right") - 1

    def edge_table(self, edges: NDArray[np.int64], **columns: NDArray[Any]) -> pl.DataFrame:
        """A row of `type` and `agent` for each of those edges, with its entry in each per-edge column."""
        labels = {
            "type": self.types.gather(self.edge_types(edges)),
            "agent": self.agents.gather(self.bidders[edges]),
        }
        return pl.DataFrame(labels | {name: values[edges] for name, values in columns.items()})

    def find_edges(self, types: pl.Series, agents: pl.Series) -> NDArray[np.int64]:
        """The edge of each pair of ids, or −1 where there is no such bid."""
        width = np.int64(len(self.agents) + 1)
        keys = np.repeat(np.arange(len(self.types)), np.diff(self.starts)) * width + self.bidders
        wanted = self.type_indices(types) * width + self.agent_lookup.positions(agents)
        found = np.searchsorted(keys, wanted)
        return np.where(np.append(keys, -1)[found] == wanted, found, -1)
