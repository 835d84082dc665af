"""Exponential weighting with free disposal, of Feldman, Korula, Mirrokni, Muthukrishnan and Pál."""

from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from rba.errors import InputError
from rba.money import MAX_UNITS
from rba.online.arrival import arrive
from rba.online.books import EARNED, Feed, Values
from rba.online.change import Change
from rba.online.ledger import ASSIGNED, ITEMS, UNASSIGNED, Ledger, charge, earning, fits
from rba.online.loops import Floats, Indices, Ints, loop, step, stored, with_room
from rba.online.setting import Setting
from rba.policies.base import Guarantee, Hindsight, OnlinePolicy
from rba.policies.priced.kept_values import ITEM, SUM, VALUE, KeptValues, insert, least, open_kept, remove_least

NODES, REVOKED = range(2)  # Places in Disposal.counts.
_EASIER = "it plays by easier rules than the others: it may take items back, and only each agent's best count"


@stored
class Disposal(NamedTuple):
    """`sizes` is what an item takes of each agent's budget, or 0 before its first offer. Prices are per item."""

    kept: KeptValues
    sizes: Ints
    prices: Floats
    revoked: Ints
    counts: Ints


@dataclass
class FreeDisposal(OnlinePolicy):
    name = "free-disposal"
    summary = (
        "The largest value less a weighted mean of what its agent has kept. A full agent gives up its worst item for "
        "a better one, which the other policies may not."
    )
    promise = "1 − 1/e on any input, for large capacities, if all of an agent's items take the same amount."
    revokes = True
    takes_values = holds_with_values = reads_requests = True

    def start(self, setting: Setting) -> None:
        agents = len(setting.market.agents)
        empty = np.empty(0, np.int64)
        self.disposal = Disposal(
            open_kept(agents), np.zeros(agents, np.int64), np.zeros(agents), empty, np.array([1, 0])
        )
        self._note_sizes(setting, setting.market.bidders, setting.market.bids)

    def check_requests(self, setting: Setting, feed: Feed) -> None:
        edges = slice(feed.starts[0], feed.starts[-1])
        self._note_sizes(setting, feed.bidders[edges], feed.bids[edges])

    def serve(self, setting: Setting, types: Indices, times: Ints | None, agents: Indices) -> None:
        state, kept = self.disposal, self.disposal.kept
        nodes, revoked = (state.counts + len(types)).tolist()
        if nodes > len(kept.links) or revoked > len(state.revoked):
            kept = kept._replace(links=with_room(kept.links, nodes), figures=with_room(kept.figures, nodes))
            self.disposal = state._replace(kept=kept, revoked=with_room(state.revoked, revoked))
        serve_with_disposal(setting.ledger, self.disposal, types, agents)

    def budgets_changed(self, setting: Setting) -> None:
        reprice_all(setting.ledger, self.disposal)

    def take_over(self, setting: Setting, earlier: Self, change: Change) -> None:
        self.start(setting)
        old, sizes = deepcopy(earlier.disposal), self.disposal.sizes
        old_sizes = np.rint(change.by_agent(old.sizes) * change.scale)
        # Items that took another amount than today's cannot be swapped for one of today's, so they are final.
        stays = (sizes == 0) | np.isclose(sizes, old_sizes, rtol=1e-15, atol=0)
        sizes[:] = np.where(sizes == 0, np.minimum(old_sizes, MAX_UNITS), 0).astype(np.int64) + sizes
        old.kept.figures[:, [VALUE, SUM]] *= change.scale
        kept = old.kept._replace(roots=change.by_agent(old.kept.roots) * stays)
        self.disposal = self.disposal._replace(kept=kept, revoked=old.revoked, counts=old.counts)
        self.budgets_changed(setting)

    def check_refund(self) -> None:
        raise InputError(
            f"policy {self.name} takes no refunds: it may yet revoke the item, and would then give its spend back twice"
        )

    def agent_prices(self, setting: Setting) -> Floats:
        return self.disposal.prices / np.maximum(self.disposal.sizes, 1)

    def revoked(self) -> list[int]:
        return np.sort(self.disposal.revoked[: self.disposal.counts[REVOKED]]).tolist()

    def guarantee(self, setting: Setting, hindsight: Hindsight) -> Guarantee:
        sizes, budgets = self.disposal.sizes, setting.ledger.budgets
        bidding = (sizes > 0) & (budgets > 0)
        capacities = budgets[bidding] // sizes[bidding]
        if not len(capacities) or not capacities.all():
            return Guarantee(caveat=_EASIER)
        # The optimum may fill a budget's last fraction of an item.
        whole = (capacities * sizes[bidding] / budgets[bidding]).min()
        smallest = float(capacities.min())
        return Guarantee(float(-np.expm1(-smallest * np.log1p(1 / smallest)) * whole), _EASIER)

    def _note_sizes(self, setting: Setting, bidders: Indices, bids: Ints) -> None:
        sizes = self.disposal.sizes.copy()
        unknown = sizes[bidders] == 0
        sizes[bidders[unknown]] = bids[unknown]
        for agent in bidders[(sizes[bidders] != bids) | (bids == 0)][:1].tolist():
            raise InputError(
                f"policy {self.name} needs all of an agent's items to take the same amount, as with a capacity in "
                f"items, and those of {setting.market.agents[agent]!r} differ. Try balance, dual-descent or adaptive"
            )
        self.disposal.sizes[:] = sizes


@loop
def serve_with_disposal(ledger: Ledger, state: Disposal, types: Indices, agents: Indices) -> None:
    """Give each item to the largest positive value less price. A full agent gives up its least item."""
    kept = state.kept
    for item, item_type in enumerate(types):
        arrive(ledger, item_type)
        best, most = UNASSIGNED, 0.0
        for edge in range(ledger.starts[item_type], ledger.starts[item_type + 1]):
            agent, value = ledger.bidders[edge], earning(ledger, edge)
            if value - state.prices[agent] > most and (
                fits(ledger, edge, ledger.room) or _would_swap(ledger, kept, agent, value)
            ):
                best, most = edge, value - state.prices[agent]
        if best == UNASSIGNED:
            agents[item] = charge(ledger, item_type, best)
            continue
        agent, node = ledger.bidders[best], state.counts[NODES]
        ratio = 1 + 1 / (ledger.budgets[agent] // state.sizes[agent])
        if fits(ledger, best, ledger.room):
            state.counts[NODES] += 1
        else:
            node = remove_least(kept, agent, ratio)
            state.revoked[state.counts[REVOKED]] = kept.links[node, ITEM]
            state.counts[REVOKED] += 1
            ledger.room[agent] += state.sizes[agent]
            ledger.tally[ASSIGNED] -= 1
            _take_back(ledger.values, agent, kept.figures[node, VALUE])
        agents[item] = charge(ledger, item_type, best)
        insert(kept, agent, node, ledger.tally[ITEMS], earning(ledger, best), ratio)
        _reprice(ledger, state, agent)


@loop
def reprice_all(ledger: Ledger, state: Disposal) -> None:
    """Bring every price up to date with its capacity. The weights of kept values follow as those are touched."""
    for agent in range(len(ledger.room)):
        _reprice(ledger, state, agent)


@step
def _would_swap(ledger: Ledger, kept: KeptValues, agent: int, value: float) -> bool:
    return ledger.room[agent] >= 0 and kept.roots[agent] != 0 and value > kept.figures[least(kept, agent), VALUE]


@step
def _reprice(ledger: Ledger, state: Disposal, agent: int) -> None:
    capacity = max(ledger.budgets[agent] // max(state.sizes[agent], 1), 1)
    weights = capacity * np.expm1(capacity * np.log1p(1 / capacity))
    state.prices[agent] = state.kept.figures[state.kept.roots[agent], SUM] / weights


@step
def _take_back(values: Values | None, agent: int, value: float) -> None:
    if values is not None:
        values.by_agent[agent, EARNED] -= value
