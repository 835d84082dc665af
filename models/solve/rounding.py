"""Round an allocation to whole items. Whether an item fits is decided in exact money."""

from collections import defaultdict, deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rba.solvers.problem import Floats, Instance

Ints = NDArray[np.int64]

# Less of an item than this is a solver's noise.
NOISE = 1e-6
_STEPS_PER_EDGE = 10
_LEAST_STEPS = 200_000


@dataclass(frozen=True, eq=False)
class ExactMoney:
    """An instance's bids, budgets and caps as exact integers."""

    bids: Ints
    budgets: Ints
    caps: Ints | None = None

    @property
    def limits(self) -> Ints:
        """The limits on spend."""
        return self.budgets if self.caps is None else self.caps


def round_plan(instance: Instance, money: ExactMoney, items: Floats) -> Ints:
    """Whole items on the edges that a plan uses, with at most ceil(count) of each type.

    The largest fractions round up until each agent reaches its planned spend, so of many rare types about
    the expected number get an item. Then whole planned items that are left over go wherever they fit.
    """
    totals = np.bincount(instance.edge_types(), items, len(instance.counts))
    planned = instance.spend(items)
    supply = np.minimum(np.ceil(totals - NOISE), np.ceil(instance.counts))
    packing = Packing(instance, money, supply, np.floor(items + NOISE))
    packing.round_up(items, planned)
    packing.place_leftovers(np.flatnonzero(items > NOISE), keep_back=supply - np.floor(totals + 0.01))
    return packing.whole


class Packing:
    """Whole items on each edge, with the exact room that is left in every supply and budget."""

    def __init__(self, instance: Instance, money: ExactMoney, supply: Floats, whole: Floats) -> None:
        """Start from `whole`, less whatever does not fit."""
        self.types, self.bidders, self.bids = instance.edge_types(), instance.bidders, money.bids
        self.whole = np.minimum(_integers(whole), money.budgets[self.bidders] // self.bids)
        self.left, self.room = _integers(supply), money.budgets.copy()
        used = np.flatnonzero(self.whole)
        np.subtract.at(self.left, self.types[used], self.whole[used])
        np.subtract.at(self.room, self.bidders[used], self.whole[used] * self.bids[used])
        over = used[(self.left[self.types[used]] < 0) | (self.room[self.bidders[used]] < 0)]
        for edge in over[np.argsort(self.bids[over], kind="stable")]:
            excess = max(-self.left[self.types[edge]], -(self.room[self.bidders[edge]] // self.bids[edge]), 0)
            self._add(np.array([edge]), -np.minimum(self.whole[[edge]], excess))

    def round_up(self, items: Floats, planned: Floats) -> None:
        """Add an item where `items` has more, largest fraction first, while the agent is under `planned`."""
        fractions = items - self.whole
        edges = np.flatnonzero(fractions > NOISE)
        edges = edges[np.argsort(-fractions[edges], kind="stable")]
        shortfall = (planned - np.bincount(self.bidders, self.whole * self.bids, len(planned))).tolist()
        left, room, chosen = self.left.tolist(), self.room.tolist(), []
        for edge, kind, agent, bid in zip(edges.tolist(), *self._describe(edges), strict=True):
            if left[kind] > 0 and room[agent] >= bid and shortfall[agent] > NOISE * bid:
                left[kind] -= 1
                room[agent] -= bid
                shortfall[agent] -= bid
                chosen.append(edge)
        self._add(np.array(chosen, np.int64), np.ones(len(chosen), np.int64))

    def place_leftovers(self, edges: Ints, keep_back: Floats | None = None) -> None:
        """Place the items that are left, using only those edges, and moving others to make room."""
        spare = self.left if keep_back is None else np.maximum(self.left - _integers(keep_back), 0)
        if spare[self.types[edges]].any():
            chains = _Chains(*self._describe(edges), self.whole[edges].tolist(), spare.tolist(), self.room.tolist())
            self._add(edges, np.array(chains.improve(), np.int64) - self.whole[edges])

    def _describe(self, edges: Ints) -> tuple[list[int], list[int], list[int]]:
        return self.types[edges].tolist(), self.bidders[edges].tolist(), self.bids[edges].tolist()

    def _add(self, edges: Ints, amounts: Ints) -> None:
        self.whole[edges] += amounts
        np.subtract.at(self.left, self.types[edges], amounts)
        np.subtract.at(self.room, self.bidders[edges], amounts * self.bids[edges])


class _Chains:
    """Augmenting paths with bids: an item takes the place of another, which takes the place of a third."""

    def __init__(
        self,
        types: list[int],
        agents: list[int],
        bids: list[int],
        whole: list[int],
        left: list[int],
        room: list[int],
    ) -> None:
        self.types, self.agents, self.bids = types, agents, bids
        self.whole, self.left, self.room = whole, left, room
        self.of_type: dict[int, list[int]] = defaultdict(list)
        self.of_agent: dict[int, list[int]] = defaultdict(list)
        for edge, (kind, agent) in enumerate(zip(types, agents, strict=True)):
            self.of_type[kind].append(edge)
            self.of_agent[agent].append(edge)
        # Work is limited by steps and not by time, so that results can be repeated.
        self.steps = max(_STEPS_PER_EDGE * len(types), _LEAST_STEPS)

    def improve(self) -> list[int]:
        """Apply chains that raise revenue until none is found, and return the items on each edge."""
        for edge, (kind, agent, bid) in enumerate(zip(self.types, self.agents, self.bids, strict=True)):
            if self.left[kind] > 0:
                self._move(edge, min(self.left[kind], self.room[agent] // bid))
        improved = True
        while improved:
            improved = False
            # Agents that one search could not get past are not tried again in this pass.
            dead_ends: set[int] = set()
            for kind in self.of_type:
                while self.left[kind] > 0 and self.steps > 0 and self._push(kind, dead_ends):
                    improved = True
        return self.whole

    def _push(self, first: int, dead_ends: set[int]) -> bool:
        """Search breadth first for a chain that starts with an item of that type and gains."""
        queue, visited = deque([(first, 0)]), set()
        came_from: dict[int, tuple[int, int] | None] = {first: None}
        while queue:
            kind, gain = queue.popleft()
            self.steps -= len(self.of_type[kind])
            for edge in self.of_type[kind]:
                agent, bid = self.agents[edge], self.bids[edge]
                if agent in visited or agent in dead_ends:
                    continue
                visited.add(agent)
                lacking = bid - self.room[agent]
                if lacking <= 0 and gain + bid > 0:
                    self._apply((edge, None), came_from)
                    return True
                self.steps -= len(self.of_agent[agent])
                for evicted in self.of_agent[agent]:
                    if self.whole[evicted] and self.bids[evicted] >= lacking and self.types[evicted] not in came_from:
                        after = gain + bid - self.bids[evicted]
                        if after > 0:
                            self._apply((edge, evicted), came_from)
                            return True
                        came_from[self.types[evicted]] = (edge, evicted)
                        queue.append((self.types[evicted], after))
        dead_ends |= visited
        return False

    def _apply(self, link: tuple[int, int | None] | None, came_from: dict[int, tuple[int, int] | None]) -> None:
        while link is not None:
            edge, evicted = link
            self._move(edge, 1)
            if evicted is not None:
                self._move(evicted, -1)
            link = came_from[self.types[edge]]

    def _move(self, edge: int, amount: int) -> None:
        self.whole[edge] += amount
        self.left[self.types[edge]] -= amount
        self.room[self.agents[edge]] -= amount * self.bids[edge]


def _integers(numbers: Floats) -> Ints:
    return np.clip(np.nan_to_num(numbers), 0, 2.0**62).astype(np.int64)
