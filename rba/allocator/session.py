"""One horizon of one policy, in indices and money units: all that an allocator saves."""

import math
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import polars as pl

from rba.allocator.feeding import one_segment, serve_fed
from rba.allocator.live_amounts import RequestEdges
from rba.display import quoted
from rba.errors import InputError
from rba.ids.labels import normalised
from rba.inner.arrival_data import ArrivalData
from rba.inner.layout import on_forecast_clock
from rba.inner.market_data import MarketData
from rba.inner.offers import Offers
from rba.inner.shortfalls import Shortfalls, shortfalls_of
from rba.money import rounded, to_float
from rba.online.books import NO_FEED, NO_TIMES, Feed
from rba.online.guard import note_own_bids, note_raised_budget, reset_bound
from rba.online.ledger import ASSIGNED
from rba.online.live_bound import live_bound
from rba.online.loading import quick_edges
from rba.online.loops import Floats, Indices, Ints
from rba.online.monitors.spike_watch import SpikeWatch
from rba.online.setting import Segments, Setting
from rba.online.takings import delivered, earned_in_all, penalties_avoided, total_earned
from rba.online.witness.keeper import revise_witness
from rba.policies.base import OnlinePolicy

MAX_ITEMS_AT_ONCE = 10**10  # In one table or chunk of arrivals: minutes of work, where 1e15 is years.
_BATCH = 1 << 18  # Compiled loops cannot be interrupted, so they get this many items at a time.
_NAMED_UNBID_TYPES = 1000

Edges = tuple[Ints, Indices, Ints, Floats]  # Starts, agents, bids and earnings, in money units.


class Batch(NamedTuple):
    """Items that have been assigned."""

    items: ArrivalData  # A row each, on the session's clock.
    agents: Indices


@dataclass
class Session:
    """A started policy with its setting. It is not locked."""

    text: str
    policy: OnlinePolicy
    setting: Setting
    unknown_types: dict[str, int] = field(default_factory=dict)
    # Fed by those who can be asked for spikes, so that comparisons and backtests do not pay for it.
    watch: SpikeWatch = field(kw_only=True)
    # The user's market or its fingerprint, where the setting's is in another unit or holds agents that have left.
    source: MarketData | str | None = field(default=None, kw_only=True)

    def copy(self, *, for_trial: bool = False) -> "Session":
        """A session that shares with this one only what never changes: the market and the forecast.

        One `for_trial`, which may be served and nothing else, also shares what serving only reads.
        """
        setting = self.setting
        shared: list[object] = [setting.market, setting.forecast, self.source]
        if for_trial:
            calendar = setting.ledger.caps and setting.ledger.caps.calendar
            shared += [self.watch, setting.past, setting.schedule, calendar, *self.policy.constants()]
        cache = dict(setting.cache) if for_trial else {}
        return deepcopy(self, {id(part): part for part in shared} | {id(setting.cache): cache})

    @property
    def fingerprint(self) -> str:
        """That of the market as the user gave it."""
        source = self.source or self.setting.market
        return source if isinstance(source, str) else source.fingerprint

    def serve(self, types: Indices, times: Ints | None) -> Indices:
        """Assign items given as the market's type indices, and return agent indices."""
        setting, types = self.setting, np.ascontiguousarray(types, np.int32)
        times = None if times is None else np.ascontiguousarray(times, np.int64)
        agents = np.empty(len(types), np.int32)
        if setting.ledger.caps is not None:
            self.fix_clock(None)
        for first in range(0, len(types), _BATCH):
            batch = slice(first, first + _BATCH)
            own_times = None if times is None else times[batch]
            if setting.ledger.caps is None:
                self.policy.serve_guarded(setting, types[batch], own_times, agents[batch])
                setting.note_times(own_times)
            else:
                feed = NO_FEED._replace(first=setting.items, times=NO_TIMES if own_times is None else own_times)
                agents[batch] = serve_fed(self.text, self.policy, setting, types[batch], feed, None)
        return agents

    def serve_requests(self, edges: Edges, times: Ints | None, segments: Segments | None) -> Indices:
        """Assign requests, whose agents are in ascending order, and return agent indices."""
        self.fix_clock(None)
        types = np.full(len(edges[0]) - 1, len(self.setting.ledger.seen) - 1, np.int32)
        feed = Feed(self.setting.items, NO_TIMES if times is None else np.ascontiguousarray(times), *edges)
        return serve_fed(self.text, self.policy, self.setting, types, feed, segments)

    def serve_arrivals(self, arrivals: ArrivalData, size: int = _BATCH) -> Iterator[Batch]:
        """Assign a table of arrivals or requests in bounded memory, at most `size` items at a time."""
        check_length(arrivals)
        self.fix_clock(arrivals.zone)
        market, size = self.setting.market, min(size, _BATCH)
        arrivals = on_forecast_clock(market, arrivals, self.zone)
        if arrivals.offers is not None:
            (starts, bidders, bids, values), segments = self._edges(arrivals.offers), arrivals.types.to_list()
            for first in range(0, arrivals.items, size):
                part = arrivals.rows(first, first + size)
                edges = starts[first : first + size + 1], bidders, bids, values
                yield Batch(part, self.serve_requests(edges, part.times, (part.codes, segments)))
            return
        indices = market.type_indices(arrivals.types)
        unknown = indices == len(market.types)
        for codes, times in arrivals.expanded(size):
            agents = self.serve(indices[codes], times)
            if unknown.any():
                self.count_unbid(arrivals.types.gather(codes[unknown[codes]]))
            yield Batch(ArrivalData(arrivals.types, codes, None, times), agents)

    def _edges(self, offers: Offers) -> Edges:
        market, present = self.setting.market, self.setting.present
        if (edges := quick_edges(market, present, offers)) is not None:
            return edges
        offered = market.offered(offers)
        if present < len(market.agents) and offered.bidders.max(initial=-1) >= present:
            agent = quoted(market.agents[int(offered.bidders.max())])
            raise InputError(f"{offers.source}: agent {agent} has offers, but has left the market")
        return offered.starts, offered.bidders, offered.bids, offered.earnings

    def serve_own_bids(self, bidders: list[int], bids: list[int], times: Ints | None, count: int = 1) -> Indices:
        """Assign `count` items that bring these positive bids, from agents in ascending order."""
        ledger = self.setting.ledger
        if ledger.values is not None:
            units = np.array(bids * count, np.int64)
            offers = np.array(bidders * count, np.int32), units, units.astype(np.float64)
            return self.serve_requests((np.arange(count + 1) * len(bids), *offers), times, None)
        edges = slice(ledger.starts[-2], ledger.starts[-2] + len(bidders))
        ledger.starts[-1], ledger.bidders[edges], ledger.bids[edges] = edges.stop, bidders, bids
        own_type, agents = np.array([len(ledger.seen) - 1], np.int32), np.empty(count, np.int32)
        for item in range(count):
            note_own_bids(ledger, self.policy.revokes)
            self.policy.serve_guarded(self.setting, own_type, times, agents[item : item + 1])
        return agents

    def serve_request(self, request: RequestEdges, times: Ints | None, segment: str | None, has_values: bool) -> int:
        """Assign one request, and return its agent's index. A plain ledger stays plain if it can."""
        bidders, bids, earnings = request
        if segment is None and not has_values and self.setting.ledger.values is None:
            return self.serve_own_bids(bidders, bids, times).item()
        offers = np.array(bidders, np.int32), np.array(bids, np.int64), np.array(earnings, np.float64)
        return self.serve_requests((np.array([0, len(bids)]), *offers), times, one_segment(segment)).item()

    def replay(self, arrivals: ArrivalData) -> None:
        """Assign a table of arrivals, and keep only the account."""
        for _ in self.serve_arrivals(arrivals):
            pass

    def change_budgets(self, budgets: dict[int, int]) -> None:
        """Set some agents' budgets. Spend so far is kept."""
        ledger = self.setting.ledger
        self.check_has_budgets()
        changes = {agent: budget - int(ledger.budgets[agent]) for agent, budget in budgets.items()}
        if not any(changes.values()):
            return
        for agent, change in changes.items():
            ledger.budgets[agent] += change
            ledger.room[agent] += change
        if max(changes.values()) > 0:
            note_raised_budget(ledger)
        if ledger.has_rates:
            reset_bound(ledger)
        self.policy.budgets_changed(self.setting)
        revise_witness(self.setting)

    def check_has_budgets(self) -> None:
        """Refuse to set a budget under terms."""
        if self.setting.ledger.caps is not None:
            raise InputError("under terms, budgets belong to flights: change the terms table, and call set_market")

    @property
    def zone(self) -> str | None:
        """The clock that items' times are put on."""
        setting = self.setting
        if setting.zone is not None:
            return setting.zone
        return (setting.forecast.zone if setting.forecast else None) or setting.market.zone

    def fix_clock(self, log_zone: str | None) -> None:
        """Terms that show offsets go on the clock of the forecast, or else of the first items, for good."""
        setting, terms = self.setting, self.setting.market.terms
        if terms is not None and terms.zone is not None and setting.zone is None:
            setting.zone = terms.on_clock((setting.forecast and setting.forecast.zone) or log_zone).zone

    @property
    def spend(self) -> Ints:
        """Each agent's spend, in money units."""
        return self.setting.ledger.spend

    @property
    def revenue(self) -> float:
        """The value earned. Where edges earn their bids, that is the total spend, summed exactly."""
        avoided = to_float(math.fsum(penalties_avoided(self.setting)), self.setting.market.exponent)
        return rounded(self.objective - avoided) if avoided else self.objective

    @property
    def objective(self) -> float:
        """Revenue, and the penalties avoided. This is what ratios count."""
        total, past = total_earned(self.setting.ledger), self.setting.past
        if past is not None and past.earned.any():
            total = math.fsum(earned_in_all(self.setting))
        amount = to_float(total, self.setting.market.exponent)
        return amount if isinstance(total, int) else rounded(amount)

    def shortfalls(self) -> Shortfalls:
        """How far the goals are from being met, were no more items to come."""
        market = self.setting.market
        return shortfalls_of(market, np.zeros(0) if market.terms is None else delivered(self.setting.ledger))

    @property
    def assigned(self) -> int:
        """How many items have an agent."""
        return int(self.setting.ledger.tally[ASSIGNED])

    @property
    def guarded_from(self) -> int:
        """The number of the first item that a guard counts."""
        if self.setting.trust is not None:
            return self.setting.trust.since + 1
        return 1 if self.setting.past is None else self.setting.past.items + 1

    @property
    def bound(self) -> float:
        """A proven upper bound on the optimum so far."""
        return to_float(live_bound(self.setting), self.setting.market.exponent)

    @property
    def certificate(self) -> float:
        """`objective` over `bound`, or 1 while there was nothing to earn."""
        bound = self.bound
        return min(self.objective / bound, 1.0) if bound else 1.0

    def spend_by_agent(self) -> dict[str, float]:
        """The spend of each of `listed_agents`, by label."""
        market, listed = self.setting.market, self.listed_agents()
        spend = to_float(self.spend[listed], market.exponent)
        return dict(zip(market.agents.gather(listed), spend.tolist(), strict=True))

    def listed_agents(self) -> Ints:
        """The market's agents, and then those that have left it with some spend."""
        return np.flatnonzero((np.arange(len(self.spend)) < self.setting.present) | (self.spend > 0))

    def agent_labels(self, agents: Indices) -> pl.Series:
        """The labels of agent indices, null where unassigned."""
        labels = pl.concat([pl.Series([None], dtype=pl.String), self.setting.market.agents], rechunk=True)
        return labels.gather((agents + 1).view(np.uint32)).alias("agent")

    def count_unbid(self, labels: pl.Series) -> None:
        """Count items of types that the market lacks. Only so many are named, to bound memory."""
        names = normalised(labels)
        if len(self.unknown_types) >= _NAMED_UNBID_TYPES:
            names = names.filter(names.is_in(list(self.unknown_types)))
        for name, count in zip(names.unique(maintain_order=True), names.unique_counts(), strict=True):
            if name in self.unknown_types or len(self.unknown_types) < _NAMED_UNBID_TYPES:
                self.unknown_types[name] = self.unknown_types.get(name, 0) + count

    def unbid_types(self) -> dict[str, int]:
        """Arrivals by type, for the types that the market lacks or that have only zero bids."""
        market, seen, unbid = self.setting.market, self._seen_in_market, dict(self.unknown_types)
        bidless = np.flatnonzero((np.diff(market.starts) == 0) & (seen[:-2] > 0))
        for name, count in zip(
            market.types.gather(bidless) if len(bidless) else [], seen[bidless].tolist(), strict=True
        ):
            unbid[name] = unbid.get(name, 0) + count
        return unbid

    @property
    def unbid_items(self) -> int:
        """How many items nobody bid on."""
        ledger = self.setting.ledger
        return int(ledger.seen[-2] + self._seen_in_market[:-2][np.diff(ledger.starts[:-2]) == 0].sum())

    @property
    def _seen_in_market(self) -> Ints:
        return self.setting.ledger.seen - (0 if self.setting.past is None else self.setting.past.seen)


def check_length(arrivals: ArrivalData) -> None:
    """Refuse counts that would take too long to assign one by one."""
    if arrivals.items > MAX_ITEMS_AT_ONCE:
        raise InputError(
            f"the arrivals hold {arrivals.items:,} items, and policies take at most {MAX_ITEMS_AT_ONCE:,}, "
            "since each gets its own decision. `rba opt` takes counts of any size."
        )
