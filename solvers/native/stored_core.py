"""The undecided types of many parts, kept on disk and solved in blocks that fit in memory.

Each block is a random share of the core. It is solved as if the blocks after it were like it, on what the blocks before
it have left, so the last one ends on the true limits. Ties, which no box can settle, thus cost time and not memory.
"""

import tempfile
import weakref
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rba.solvers.long_certificate import tally
from rba.solvers.native.passes import Pass, solve_core
from rba.solvers.native.valued.split import Box, TypeSplit
from rba.solvers.problem import Floats, Instance, sums
from rba.solvers.sampling import edges_of
from rba.solvers.threads import side_by_side

_EDGE = np.dtype([("edge", "i4"), ("bidder", "i4"), ("bid", "f8"), ("value", "f8")])
_NUMBER = 8  # The bytes of a start, and of an edge's items.


class PartCore(NamedTuple):
    """What one part of single items gives in a pass: its clear sums, and its undecided items in random order."""

    spend: Floats
    earned: Floats
    starts: NDArray[np.int64]
    edges: NDArray[Any]


class PartShares(NamedTuple):
    """The items on some of a part's edges."""

    edges: NDArray[np.int32]
    items: Floats


def part_core(found: TypeSplit, seed: int) -> PartCore:
    """A part's split, ready to be sent and stored."""
    core = found.core
    starts, order = edges_of(core.starts, np.random.default_rng(seed).permutation(len(core.counts)))
    edges = np.empty(len(order), _EDGE)
    edges["edge"], edges["bidder"] = found.edges[order], core.bidders[order]
    edges["bid"], edges["value"] = core.bids[order], core.earnings[order]
    return PartCore(found.spend, found.earned, starts, edges)


class _Place(NamedTuple):
    types: int
    edges: int
    starts_at: int
    edges_at: int
    items_at: int


class StoredCore:
    """One pass's core. `limits` is any instance with the limits of the whole. The file goes with this object."""

    def __init__(self, limits: Instance, box: Box) -> None:
        self.box, self.size, self._limits = box, 0, limits
        self._spend, self._earned = np.zeros((2, len(limits.budgets)))
        self._places: list[_Place] = []
        self._end = 0
        self._open()

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_file": self._read(0, np.uint8, self._end)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._open()
        self._write(0, state["_file"])

    def add(self, part: PartCore) -> None:
        """Take in the next part."""
        self._spend += part.spend
        self._earned += part.earned
        edges_at = self._end + part.starts.nbytes
        place = _Place(len(part.starts) - 1, len(part.edges), self._end, edges_at, edges_at + part.edges.nbytes)
        self._write(place.starts_at, part.starts)
        self._write(place.edges_at, part.edges)
        self._places.append(place)
        self._end, self.size = place.items_at + _NUMBER * place.edges, self.size + place.edges

    def solve(self, most_edges: int, gap: float, deadline: float) -> Pass:
        """As `solve_core`, with about so many edges in memory at a time. The items are stored, for `shares`."""
        blocks, spend, earned = max(-(-self.size // most_edges), 1), self._spend.copy(), self._earned.copy()
        box, nothing = self.box, np.empty(0, np.int64)
        prices, doubts = np.zeros((2, len(box.prices)))
        for number in range(blocks):
            (block, spans), left = self._block(number, blocks), blocks - number
            found = TypeSplit(spend, earned, replace(block, counts=block.counts * left), nothing)
            result = solve_core(found, box, gap if blocks == 1 else gap / 2, deadline)
            items = result.items / left
            for at, first, end in spans:
                self._write(at, items[first:end])
            if left > 1:
                spend = spend + block.spend(items)
                earned = earned + sums(block.bidders, block.earnings * items, len(spend))
            prices += (result.prices - prices) / (number + 1)
            doubts += (result.next_box.doubts - doubts) / (number + 1)
            result = result._replace(items=np.empty(0))
            del block, found, items
        if blocks == 1:
            return result
        return result._replace(prices=prices, bound=self._bound(prices, blocks), next_box=Box(prices, doubts))

    def shares(self, part: int) -> PartShares:
        """What the solve gave to one part's undecided items."""
        place = self._places[part]
        items = self._read(place.items_at, np.float64, place.edges)
        return PartShares(self._read(place.edges_at, _EDGE, place.edges)["edge"][items > 0], items[items > 0])

    def _bound(self, prices: Floats, blocks: int) -> float:
        limits = self._limits
        bound = (self._earned - self._spend * limits.bidder_prices(prices)).sum() + (limits.limits * prices).sum()
        for number in range(blocks):
            block = self._block(number, blocks)[0]
            bound += tally(block, np.zeros(len(block.bids)), prices)[2]
        return float(bound)

    def _block(self, number: int, blocks: int) -> tuple[Instance, list[tuple[int, int, int]]]:
        """A slice of each part; and for each, where its items go in the file, and its first edge and end."""
        starts, edges, spans, end = [np.zeros(1, np.int64)], [np.empty(0, _EDGE)], [], 0
        for part, place in enumerate(self._places):
            # Parts round in turn, so that those with few types do not all fall into the last block.
            first, stop = ((place.types * cut + part % blocks) // blocks for cut in (number, number + 1))
            if stop > first:
                own = self._read(place.starts_at + _NUMBER * first, np.int64, stop - first + 1)
                skipped, count = int(own[0]), int(own[-1] - own[0])
                edges.append(self._read(place.edges_at + _EDGE.itemsize * skipped, _EDGE, count))
                starts.append(own[1:] + (end - skipped))
                spans.append((place.items_at + _NUMBER * skipped, end, end := end + count))
        columns = (partial(np.concatenate, [own[name] for own in edges]) for name in ("bidder", "bid", "value"))
        bidders, bids, values = side_by_side(end, *columns)
        joined = np.concatenate(starts)
        counts = np.ones(len(joined) - 1)
        return replace(self._limits, starts=joined, bidders=bidders, bids=bids, values=values, counts=counts), spans

    def _open(self) -> None:
        self._file = tempfile.TemporaryFile(prefix="rba-core-")  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def _write(self, at: int, array: NDArray[Any]) -> None:
        self._file.seek(at)
        self._file.write(array.view(np.uint8).data)

    def _read(self, at: int, dtype: Any, count: int) -> NDArray[Any]:
        array = np.empty(count, dtype)
        self._file.seek(at)
        self._file.readinto(array.view(np.uint8).data)
        return array
