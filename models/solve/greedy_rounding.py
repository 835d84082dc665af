"""Round an allocation with values or caps to whole items. Whether an item fits is decided in exact money."""

from itertools import pairwise

import numpy as np

from rba.models.solve.rounding import NOISE, ExactMoney, Ints
from rba.solvers.problem import Floats, Instance

_MOST_ITEMS = 2.0**62


def round_greedily(instance: Instance, money: ExactMoney, items: Floats, spare_edges: Ints | None = None) -> Ints:
    """The whole part of each edge's items, as far as it fits; then one more, by the largest fraction.

    Items that are still left go to the `spare_edges`, in their order.
    """
    items = np.clip(np.nan_to_num(items), 0, _MOST_ITEMS)
    floors = np.floor(items + NOISE)
    used, fractions = np.flatnonzero(floors), items - floors
    partial = np.flatnonzero(fractions > NOISE)
    rates = instance.earnings[used] / np.maximum(instance.bids[used], 1e-300 * instance.earnings[used])
    filling = _Filling(instance, money)
    filling.add(used[np.argsort(-rates, kind="stable")], floors)
    filling.add(partial[np.argsort(-fractions[partial], kind="stable")], np.ones(len(items)))
    if spare_edges is not None:
        filling.add(spare_edges, np.full(len(items), _MOST_ITEMS))
    return filling.whole


class _Filling:
    """Whole items on each edge, with the exact room that is left in every count and limit."""

    def __init__(self, instance: Instance, money: ExactMoney) -> None:
        self.whole = np.zeros(len(instance.bids), np.int64)
        self._types, self._bidders, self._bids = instance.edge_types(), instance.bidders, money.bids
        self._left = np.minimum(np.ceil(instance.counts - NOISE), _MOST_ITEMS).astype(np.int64).tolist()
        self._room = money.limits.tolist()
        if instance.caps is None:
            self._rows = [[bidder] for bidder in range(len(self._room))]
        else:
            self._rows = [instance.caps.rows[start:stop].tolist() for start, stop in pairwise(instance.caps.starts)]

    def add(self, edges: Ints, wanted: Floats) -> None:
        """Give each of the edges in turn as many of its `wanted` items as fit."""
        left, room, added = self._left, self._room, []
        columns = (self._types, self._bidders, self._bids, wanted.astype(np.int64))
        for kind, bidder, bid, count in zip(*(column[edges].tolist() for column in columns), strict=True):
            count = min(count, left[kind])
            if count and bid:
                count = min(count, *(room[row] // bid for row in self._rows[bidder]))
                for row in self._rows[bidder]:
                    room[row] -= count * bid
            left[kind] -= count
            added.append(count)
        self.whole[edges] += np.array(added, np.int64)
