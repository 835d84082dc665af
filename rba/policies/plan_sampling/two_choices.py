"""Two suggested matchings, of Feldman, Mehta, Mirrokni and Muthukrishnan."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rba.errors import InputError
from rba.money import to_float
from rba.online.arrival import arrive
from rba.online.draws import uniform
from rba.online.guard import settle
from rba.online.ledger import ITEMS, UNASSIGNED, Ledger, fits, if_it_fits, mark_fitting
from rba.online.loops import Indices, Ints, loop, step, stored
from rba.online.setting import Setting
from rba.policies.base import OnlinePolicy, has_equal_bids

FIRST, SECOND = range(2)


@dataclass
class TwoChoices(OnlinePolicy):
    name = "two-choices"
    summary = "Tries two matchings of the expected graph in turn. Only for equal bids and budgets of one bid."
    promise = "0.67 on long i.i.d. input from a forecast of whole counts, with high probability; none on other input."
    needs = "forecast"
    plans = follows_plan = is_random = True

    def start(self, setting: Setting) -> None:
        if reason := _why_not_a_matching(setting):
            raise InputError(
                f"policy {self.name} needs equal bids and budgets of one bid, but {reason}. "
                "For other markets, try derand or adaptive."
            )
        self.budgets_changed(setting)

    def serve(self, setting: Setting, types: Indices, times: Ints | None, agents: Indices) -> None:
        serve_suggested(setting.ledger, self.suggestions, setting.seed, types, agents)

    def budgets_changed(self, setting: Setting) -> None:
        expected = setting.still_plannable()
        # Beyond two for each bidder, a copy would get no suggestion.
        most = 2 * np.diff(setting.ledger.starts)
        copies = np.minimum(np.maximum(np.rint(expected), expected > 0), most)
        self.suggestions = suggest(setting.ledger, copies.astype(np.int64))


def _why_not_a_matching(setting: Setting) -> str | None:
    market = setting.market
    bids, budgets = market.bids, setting.ledger.budgets[market.bidders]
    if not has_equal_bids(market):
        name, amounts = ("bids", bids) if market.values is None else ("values", market.earnings)
        lowest, highest = (to_float(amount.item(), market.exponent) for amount in (amounts.min(), amounts.max()))
        return f"the {name} run from {lowest:.15g} to {highest:.15g}"
    for edge in np.flatnonzero(budgets // bids > 1)[:1]:
        return f"the budget of {market.agents[int(market.bidders[edge])]!r} holds {budgets[edge] // bids[edge]:,} bids"
    return None


@stored
class Suggestions(NamedTuple):
    """A type is split into copies that each expect one item. Those of type t are `starts[t]:starts[t + 1]`."""

    starts: Ints
    edges: Ints  # By copy and choice; UNASSIGNED where there is none.
    arrived: Ints  # Per copy.
    is_forecast: np.ndarray  # Per type.


def suggest(ledger: Ledger, copies: Ints) -> Suggestions:
    """Suggestions for so many copies of each of the ledger's types. Copies that would get none are left out."""
    types = np.repeat(np.arange(len(copies) - 1), np.diff(ledger.starts[:-1]))
    units = np.repeat(np.arange(len(types)), _double_flow(ledger, types, copies))
    per_type = np.bincount(types[units], minlength=len(copies))
    starts = np.concatenate([[0], np.cumsum(np.minimum(copies, per_type))])
    # Dealt in turn, so that two units on one edge go to different copies.
    turn = np.arange(len(units)) - (np.cumsum(per_type) - per_type)[types[units]]
    unit_copies = starts[types[units]] + turn % copies[types[units]]
    edges = np.full((starts[-1], 2), UNASSIGNED, np.int64)
    edges[unit_copies, colour(unit_copies.tolist(), ledger.bidders[units].tolist())] = units
    return Suggestions(starts, edges, np.zeros(len(edges), np.int64), copies > 0)


def colour(copies: list[int], agents: list[int]) -> Ints:
    """FIRST or SECOND for each link from a copy to an agent. No node has over two, so they form paths and cycles.

    Choices alternate, from FIRST. A path between two copies begins with two FIRSTs, so that every copy has one.
    """
    ends = [(copy, ~agent) for copy, agent in zip(copies, agents, strict=True)]  # Agents are the negative nodes.
    links: dict[int, list[int]] = {}
    for link, nodes in enumerate(ends):
        for node in nodes:
            links.setdefault(node, []).append(link)
    choices = np.zeros(len(ends), np.int64)
    for start in sorted(links, key=lambda node: len(links[node])):  # The ends of paths, then cycles.
        node, walk = start, []
        while links[node]:
            walk.append(links[node].pop())
            node = sum(ends[walk[-1]]) - node
            links[node].remove(walk[-1])
        between_copies = node != start and min(node, start) >= 0
        choices[walk[2::2] if between_copies else walk[1::2]] = SECOND
    return choices


@loop
def serve_suggested(ledger: Ledger, suggestions: Suggestions, seed: int, types: Indices, agents: Indices) -> None:
    """Offer a copy's first item to its first choice, and its second to its second. Surprises take any free agent."""
    for item, item_type in enumerate(types):
        arrive(ledger, item_type)
        first, stop = suggestions.starts[item_type], suggestions.starts[item_type + 1]
        edge = UNASSIGNED if suggestions.is_forecast[item_type] else _first_fit(ledger, item_type)
        if first < stop:
            copy = first + int(uniform(seed, ledger.tally[ITEMS]) * (stop - first))
            if suggestions.arrived[copy] <= SECOND:
                edge = suggestions.edges[copy, suggestions.arrived[copy]]
            suggestions.arrived[copy] += 1
        agents[item] = settle(ledger, item_type, if_it_fits(ledger, edge))


@step
def _first_fit(ledger: Ledger, item_type: int) -> int:
    for edge in range(ledger.starts[item_type], ledger.starts[item_type + 1]):
        if fits(ledger, edge, ledger.room):
            return edge
    return UNASSIGNED


def _double_flow(ledger: Ledger, types: Ints, copies: Ints) -> Ints:
    """Each edge's units in a maximum flow where a copy and an agent carry two, and a link between them one.

    It grows from a maximum matching. Found in one go, it tends to double up on some agents and miss others.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_flow

    if not len(types):
        return np.zeros(0, np.int64)
    bidders, fitting = ledger.bidders[: len(types)], np.empty(len(types), bool)
    mark_fitting(ledger, 0, fitting)
    agent_nodes = len(copies) + np.arange(len(ledger.room))
    source, sink = agent_nodes[-1] + 1, agent_nodes[-1] + 2
    tails = np.concatenate([types, np.full(len(copies), source), agent_nodes])
    heads = np.concatenate([agent_nodes[bidders], np.arange(len(copies)), np.full(len(agent_nodes), sink)])
    per_edge = np.minimum(copies[types], 2) * fitting
    flow = csr_array((sink + 1, sink + 1), dtype=np.int32)
    for per_node in (1, 2):
        capacities = np.concatenate([per_edge, per_node * copies, np.full(len(agent_nodes), per_node)])
        network = csr_array((capacities.astype(np.int32), (tails, heads)), shape=flow.shape)
        flow = flow + maximum_flow(network - flow, source, sink).flow
    return flow[types, agent_nodes[bidders]]
