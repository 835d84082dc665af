"""The edges that requests bring with them."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import quoted
from rba.errors import InputError, InputWarning
from rba.ids.lookup import Codes, merge_ids
from rba.ids.near_misses import owner_hints
from rba.money import MAX_UNITS, NOISE, safely_rounded, shifted
from rba.solvers.problem import Floats
from rba.solvers.sampling import edges_of

NO_SEGMENT = "all"  # The type of requests that name none.


@dataclass(frozen=True, eq=False, repr=False)
class Offers:
    """The edges of request r are `starts[r]:starts[r + 1]`. Amounts are the user's, as no unit is known yet."""

    names: pl.Series  # Per request.
    starts: NDArray[np.int64]
    agents: pl.Series
    bidders: Codes  # Per edge, into agents.
    bids: Floats | None  # None if every edge takes 1.
    values: Floats | None  # None if every edge earns its bid.
    # For messages: the table's name, the first row of each of `agents`, and the header of their column.
    source: str = "the requests"
    agent_rows: NDArray[np.int64] | None = None
    agent_header: str = "agent"

    def take(self, requests: slice | NDArray[Any]) -> "Offers":
        """The requests that a slice, a mask or some positions pick."""
        edges: slice | NDArray[np.int64]
        if isinstance(requests, slice):
            first, stop, _ = requests.indices(len(self.names))
            starts, names = self.starts[first : max(stop, first) + 1], self.names[requests]
            starts, edges = starts - starts[0], slice(starts[0], starts[-1])
        else:
            requests = np.flatnonzero(requests) if requests.dtype == np.bool_ else requests
            (starts, edges), names = edges_of(self.starts, requests), self.names.gather(requests)
        bids, values = (None if column is None else column[edges] for column in (self.bids, self.values))
        return replace(self, names=names, starts=starts, bidders=self.bidders[edges], bids=bids, values=values)

    def rows(self, requests: pl.DataFrame) -> pl.DataFrame:
        """A table with a row for each request, as one with a row for each offer: `agent`, and any `bid` and `value`."""
        amounts = {name: column for name, column in (("bid", self.bids), ("value", self.values)) if column is not None}
        repeated = requests[np.repeat(np.arange(len(requests)), np.diff(self.starts))]
        return repeated.with_columns(agent=self.agents.gather(self.bidders), **amounts)

    def bid_units(self, exponent: int) -> NDArray[np.int64]:
        """Each edge's bid in units of 10 ** exponent, rounded as in any table."""
        bids = np.ones(1) if self.bids is None else self.bids
        scaled = shifted(bids, -exponent)
        if scaled.max(initial=0) > MAX_UNITS:
            raise self._refusal(int(scaled.argmax()), f"is above the {MAX_UNITS * 10.0**exponent:g} that it holds")
        nearest = np.rint(scaled)
        units, inexact = nearest.astype(np.int64), np.flatnonzero(shifted(nearest, exponent) != bids)
        if len(inexact):
            moved = nearest[inexact] - scaled[inexact]
            if (spoiled := np.abs(moved) > NOISE * np.maximum(scaled[inexact], np.median(scaled))).any():
                raise self._refusal(int(inexact[spoiled][0]), f"is finer than its unit of 1e{exponent}")
            units[inexact] = safely_rounded(units[inexact], moved / scaled[inexact], False)
            message = f"{self.source}: bids with more digits than 64-bit money holds were rounded to 1e{exponent}"
            warnings.warn(message, InputWarning, stacklevel=1)
        return np.full(len(self.bidders), units[0]) if self.bids is None else units

    def lacks_budget(self, agent: int, budgeted: pl.Series) -> InputError:
        """The refusal of one of `agents`, which is not among those that have budgets."""
        place = "" if self.agent_rows is None else f", row {self.agent_rows[agent]}, column {self.agent_header!r}"
        hint = "".join(owner_hints(self.agents.slice(agent, 1), budgeted).values())
        return InputError(f"{self.source}{place}: agent {quoted(self.agents[agent])} has offers but no budget{hint}")

    def _refusal(self, edge: int, cause: str) -> InputError:
        request = quoted(self.names[int(np.searchsorted(self.starts, edge, side="right")) - 1])
        bid = 1 if self.bids is None else self.bids[edge]
        return InputError(
            f"{self.source}, item {request}: the market's money cannot hold the bid {bid:g}, which {cause}. "
            "The unit follows the largest budget"
        )


def joined_offers(parts: list[Offers]) -> Offers:
    """The pieces of one table of requests, end to end."""
    if len(parts) == 1:
        return parts[0]
    bidders, agents = merge_ids([(part.bidders, part.agents) for part in parts])
    starts = np.concatenate([[0], *(np.diff(part.starts) for part in parts)]).cumsum()
    bids, values = concatenated([part.bids for part in parts]), concatenated([part.values for part in parts])
    agent_rows = None
    if len(rows := [part.agent_rows for part in parts if part.agent_rows is not None]) == len(parts):
        agent_rows = np.concatenate(rows)[pl.concat([part.agents for part in parts]).is_first_distinct().to_numpy()]
    names = pl.concat([part.names.to_frame("item") for part in parts], how="vertical_relaxed").to_series()
    return Offers(names, starts, agents, bidders, bids, values, parts[0].source, agent_rows, parts[0].agent_header)


def concatenated(pieces: list[NDArray[Any] | None]) -> NDArray[Any] | None:
    """An optional column, from the pieces of a table that all have it or all lack it."""
    present = [piece for piece in pieces if piece is not None]
    return np.concatenate(present) if present else None
