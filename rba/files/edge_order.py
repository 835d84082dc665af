"""Put the rows of a table of bids in the order of a market's edges: by type, and then by agent."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rba.ids.lookup import Codes
from rba.solvers.threads import each

_BLOCK_ROWS = 2**16  # Their sort stays in the processor's cache.


class EdgeOrder(NamedTuple):
    """The `rows` in order, their `agents`, and where each type `starts` among them.

    `repeats` are the places that have the type and agent of the place before. Such rows keep their order.
    """

    rows: NDArray[np.int32]
    agents: Codes
    starts: NDArray[np.int64]
    repeats: NDArray[np.intp]

    def only(self, keep: NDArray[np.bool_]) -> "EdgeOrder":
        """The places marked, of which none may be a repeat."""
        starts = self.starts - np.searchsorted(np.flatnonzero(~keep), self.starts)
        return EdgeOrder(self.rows[keep], self.agents[keep], starts, self.repeats[:0])


def edge_order(types: Codes, agents: Codes, type_count: int, agent_count: int) -> EdgeOrder:
    """Where each type's rows are together already, as in most files, blocks of types are sorted side by side."""
    rows, bidders = np.empty(len(types), np.int32), np.empty(len(types), np.int32)
    if (types[1:] >= types[:-1]).all():
        starts = np.searchsorted(types, np.arange(type_count + 1, dtype=types.dtype)).astype(np.int64, copy=False)
        cuts = np.unique([*starts[types[::_BLOCK_ROWS]], len(types)]).tolist()
    else:
        starts, cuts = np.append(0, np.bincount(types, minlength=type_count).cumsum()), [0, len(types)]

    def sort_block(span: tuple[int, int]) -> NDArray[np.intp]:
        first, block = span[0], slice(*span)
        keys = (types[block] - types[block].min()) * np.int64(agent_count)
        keys += agents[block]
        order, keys = _stably_sorted(keys)
        np.add(order, first, out=rows[block])
        bidders[block] = agents[block].take(order)
        return np.flatnonzero(keys[1:] == keys[:-1]) + (first + 1)

    repeats = np.concatenate([np.empty(0, np.intp), *each(sort_block, list(pairwise(cuts)))])
    return EdgeOrder(rows, bidders, starts, repeats)


def _stably_sorted(keys: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The order, and the keys in it. Where a place fits below each key, the plain sort does it much sooner."""
    bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + bits > 63:
        order = np.argsort(keys, kind="stable")
        return order, keys[order]
    order = np.arange(len(keys))
    keys <<= bits
    keys |= order
    keys.sort()
    np.bitwise_and(keys, (1 << bits) - 1, out=order)
    keys >>= bits
    return order, keys
