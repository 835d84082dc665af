"""The parts of a ledger that only some markets have: values, caps, a batch's requests and times, and a witness."""

from typing import NamedTuple

import numpy as np

from rba.inner.cap_calendar import Calendar
from rba.online.loops import Floats, Indices, Ints, stored

stored(Calendar)

STANDING = 2**62  # As a feed's `first`: it holds one item, and is filled again for each.
TOPS, SURPLUS = range(2)  # Places in Values.sums.
HAS_RATES, MAY_REVOKE, PRICES_ARE_FIXED = range(3)  # Places in Values.flags.
EARNED, PRICE, OFFERED_VALUE, OFFERED_BID, OFFERS, AGENT_COLUMNS = range(6)  # Of Values.by_agent.
SLACK, OTHER_SHARE, OWN_TERMS = range(3)  # Places in Witness.sums.
SURE, DUE, HELD = range(3)  # Columns of Witness.by_type.
BUDGET, ALPHA, LEAST_ALPHA = range(3)  # Columns of Witness.by_agent.


@stored
class Values(NamedTuple):
    """What edges earn, in money units, and the account behind the certificate.

    While HAS_RATES, each agent has earned one value per unit of bid, and the market is the paper's. After that the
    bound rests on PRICE, which never falls. Items that are not kept add their best value to TOPS, and their best
    worth at the prices of the moment to SURPLUS.
    """

    edges: Floats
    rates: Floats  # Per agent; 0 until it has had an edge.
    by_agent: Floats
    sums: Floats
    flags: Ints


@stored
class CapBook(NamedTuple):
    """What is left of each cap. The per-agent arrays hold for the times in `window`."""

    calendar: Calendar
    room: Ints  # Per cap.
    spend: Ints  # Per account.
    flight_units: Ints  # Per flight: what an item takes of its goal, or 0 where it has a budget.
    flight_penalties: Floats
    totals: Floats  # Per agent: the sum of its flights' budgets and goals; infinite if one has neither.
    window: Ints
    accounts: Ints  # Per agent; −1 outside its flights.
    units: Ints
    penalties: Floats


@stored
class Feed(NamedTuple):
    """A batch whose first item is the ledger's number `first`. `starts` is empty unless its items are requests."""

    first: int
    times: Ints
    starts: Ints
    bidders: Indices
    bids: Ints
    values: Floats

    def place(self, items: int) -> int:
        """Where in the batch the next item is, after so many."""
        return max(items - self.first, 0)


@stored
class Witness(NamedTuple):
    """Quotas for the sure items still to come, and prices that prove `trust`'s guarantee.

    A type's first SURE items are sure. It has HELD quotas, which are never more than are left of its first DUE items.
    Items that bring their own bids are not kept. They add to OWN_TERMS, which holds for prices from LEAST_ALPHA up.
    """

    quotas: Ints  # Per edge.
    reserved: Ints  # Per agent, in money units.
    by_type: Ints
    by_agent: Floats
    sums: Floats


NO_TIMES = np.empty(0, np.int64)  # For loops, which cannot take None in place of the items' times.
NO_FEED = Feed(0, NO_TIMES, np.empty(0, np.int64), np.empty(0, np.int32), np.empty(0, np.int64), np.empty(0))
