"""What a policy may know: the market, the forecast or plan, its seed, and the account so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from rba.inner.face import inner_of
from rba.inner.forecast_data import ForecastData
from rba.inner.market_data import MarketData
from rba.inner.terms_data import TermsData
from rba.offline.plan import Plan
from rba.online.books import Witness
from rba.online.ledger import ITEMS, Ledger
from rba.online.loops import Floats, Indices, Ints, stored
from rba.online.past import Past
from rba.online.sure_items import planned_items
from rba.online.trust import Trust

Segments = tuple[Indices, Sequence[str]]  # A code for each request, and the codes' labels.


@stored
class Schedule(NamedTuple):
    """What a policy needs of a plan."""

    quotas: Ints  # Per edge.
    counts: Floats  # Per type.
    prices: Floats  # Per agent, as a share of its value per unit of bid.
    objective: str
    trust: float | None
    rounding: float  # Money units lost to rounding and to the solver's gap.

    def for_market(self, market: MarketData) -> "Schedule":
        """The same, for a market that also holds agents that have left."""
        return self._replace(prices=np.append(self.prices, np.ones(len(market.agents) - len(self.prices))))


def schedule_of(plan: Plan, market: MarketData) -> Schedule:
    """The part of a plan that is replayed."""
    data, bids = inner_of(plan), market.earnings
    revenue, rounded = float((data.items * bids).sum()), float((data.quotas * bids).sum())
    rounding = max(revenue - rounded, 0.0) + plan.gap * revenue
    prices = data.prices if market.values is None or market.rates is None else data.prices / market.rates
    return Schedule(data.quotas, data.counts, prices, plan.objective, plan.trust, rounding)


@dataclass
class Setting:
    """Shared by an allocator and its policy. `market` keeps its first budgets; the ledger has today's."""

    market: MarketData
    ledger: Ledger
    forecast: ForecastData | None
    schedule: Schedule | None  # From a plan that the user gave.
    seed: int
    # Under terms, from the first item on: the clock that they are put on, and when the horizon began.
    zone: str | None = None
    opening: int | None = None
    quantile: float | None = None  # Of the scenarios' totals, if the user gave one to plan on.
    trust: Trust | None = None
    latest: int | None = None  # The latest of the items' times.
    floor: float | None = None  # As it was asked for. The ledger has none while the market allows none.
    past: Past | None = None  # From the first change of market on.
    # Not saved. The segment of each request in the ledger's feed, and what a policy can work out again.
    segments: Segments | None = None
    cache: dict[str, Any] = field(default_factory=dict)

    @property
    def terms(self) -> TermsData | None:
        """The market's terms, on the items' clock."""
        return self.market.terms and self.market.terms.on_clock(self.zone)

    @property
    def items(self) -> int:
        """How many items have arrived."""
        return int(self.ledger.tally[ITEMS])

    @property
    def present(self) -> int:
        """How many of the market's agents have not left it. They come first."""
        return len(self.market.agents) - (0 if self.past is None else self.past.former)

    @property
    def witness(self) -> Witness:
        """The ledger's witness, which it has if there is a `trust`."""
        assert self.ledger.witness is not None
        return self.ledger.witness

    @property
    def expects_requests(self) -> bool:
        """Whether the forecast is one of requests."""
        return self.forecast is not None and self.forecast.sample is not None

    @property
    def is_guarded(self) -> bool:
        """Whether a floor or `trust` may overrule the policy."""
        return self.ledger.floor > 0 or self.trust is not None

    def note_time(self, time: int) -> None:
        """Remember how late the items reach, so that a later change of terms does not count their spend again."""
        if self.latest is None or time > self.latest:
            self.latest = time

    def note_times(self, times: Ints | None) -> None:
        """`note_time` for a batch."""
        if times is not None and len(times):
            self.note_time(times.item() if len(times) == 1 else int(times.max()))  # `max` costs microseconds.

    def segment(self) -> str | None:
        """The segment of the next item, if it is a request that has one."""
        if self.segments is None or self.ledger.feed is None:
            return None
        codes, labels = self.segments
        return labels[int(codes[self.ledger.feed.place(self.items)])]

    def expected(self) -> Floats:
        """The horizon's expected items, for each of the ledger's types; zeros without forecast or plan."""
        expected = np.zeros(len(self.ledger.seen))
        if self.forecast is not None and self.forecast.sample is not None:
            expected[-1] = self.forecast.items
        elif self.forecast is not None:
            expected[:-2] = self.market.counts(self.forecast)
            unbid = self.market.type_indices(self.forecast.types) == len(self.market.types)
            expected[-2] = self.forecast.totals()[unbid].sum()
        elif self.schedule is not None:
            expected[:-2] = self.schedule.counts
        return expected

    def still_expected(self) -> Floats:
        """The expected items that have not arrived yet, for each of the ledger's types."""
        return np.maximum(self.expected() - self.ledger.seen, 0)

    def plannable(self) -> Floats:
        """The items to plan on, for each of the ledger's types: those expected, or the user's quantile."""
        counts = self.expected()
        counts[:-2] = planned_items(self.market, self.forecast, counts[:-2], self.quantile)
        return counts

    def still_plannable(self) -> Floats:
        """Those of them that have not arrived yet."""
        return np.maximum(self.plannable() - self.ledger.seen, 0)

    def market_with(self, budgets: Ints) -> MarketData:
        """The market with other budgets, such as what is left of them."""
        return replace(self.market, budgets=np.maximum(budgets, 0))
