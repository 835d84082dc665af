"""What an allocator keeps of the markets that it has left. Amounts are in today's money units."""

from typing import NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.online.loops import Floats, Indices, Ints, stored


@stored
class Spending(NamedTuple):
    """Rows of spend, each by one agent at some time in [since, until). Spend of unknown time spans all times."""

    agents: Ints
    since: Ints
    until: Ints
    amounts: Ints
    in_items: NDArray[np.bool_]  # Whether it went towards a goal.
    booked_at: Ints  # A moment in the account of today's terms that holds it, or NO_TIME.

    def totals(self, agents: int) -> Ints:
        """The sum for each of so many agents."""
        totals = np.zeros(agents, np.int64)
        np.add.at(totals, self.agents, self.amounts)
        return totals

    def take(self, rows: np.ndarray) -> "Spending":
        """The rows that a mask or some positions pick."""
        return Spending(*(column[rows] for column in self))


NO_SPENDING = Spending._make(np.empty(0, bool if name == "in_items" else np.int64) for name in Spending._fields)


@stored
class Era(NamedTuple):
    """The edges of one market, and the items of each of its types that came while it held."""

    starts: Ints
    bidders: Indices
    bids: Ints
    values: Floats | None
    counts: Floats
    agents: Ints  # Today's index of each of its agents.
    scale: float  # Today's money units in one of its own.


@stored
class Unkept(NamedTuple):
    """Items whose edges are not kept. At any prices they are worth at most `top`.

    At `prices` or more they are worth at most `surplus`, and at `rates` or more nothing.
    """

    top: float
    surplus: float
    prices: Floats
    rates: Floats


@stored
class Past(NamedTuple):
    """As of the last change of market. Agents that have left stay, with no edges, as the market's last `former`."""

    items: int
    former: int
    seen: Ints  # Per type of the ledger.
    absent_types: pl.Series  # Those that have left the market, and their items.
    absent_seen: Ints
    spending: Spending
    earned: Floats  # Per agent: what it has earned over what the ledger says.
    avoided: Floats  # Per agent: the penalties that `spending` avoided.
    eras: tuple[Era, ...]
    unkept: Unkept


NO_TYPES = pl.Series("type", [], pl.String)


def nothing_unkept(agents: int) -> Unkept:
    """No such items."""
    return Unkept(0.0, 0.0, np.zeros(agents), np.zeros(agents))


def empty_past(agents: int, types: int) -> Past:
    """The past of a ledger with so many agents and types, whose market has never changed."""
    return Past(
        items=0,
        former=0,
        seen=np.zeros(types, np.int64),
        absent_types=NO_TYPES,
        absent_seen=np.empty(0, np.int64),
        spending=NO_SPENDING,
        earned=np.zeros(agents),
        avoided=np.zeros(agents),
        eras=(),
        unkept=nothing_unkept(agents),
    )
