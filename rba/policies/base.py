"""What every policy does for an allocator, and how it states its guarantee."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import NDArray

from rba.errors import InputError
from rba.inner.market_data import MarketData
from rba.online.books import Feed
from rba.online.change import Change
from rba.online.item_offers import Offer
from rba.online.loops import Floats, Indices, Ints
from rba.online.setting import Setting
from rba.online.steering import Steering, moment_of, prices_at
from rba.online.witness.keeper import checkpoint


@dataclass(frozen=True)
class Hindsight:
    """What a finished input turned out to be: its λ (None without a forecast) and optimum in money units."""

    forecast_share: float | None  # Of the items that the policy plans on.
    optimum: float
    sure_share: float = 0.0  # λ for the items that `trust` takes as sure.


@dataclass(frozen=True)
class Guarantee:
    """A share of the optimum that is proved for small bids (None if none is), and what qualifies it."""

    ratio: float | None = None
    caveat: str | None = None


class OnlinePolicy(ABC):
    """The base of the built-in policies, each a dataclass whose fields are its options.

    Every attribute is saved with the allocator, so state is kept in numbers, arrays and `@stored`
    tuples, and the setting is passed in rather than kept. Decisions must not depend on batching.
    """

    name: ClassVar[str]
    aliases: ClassVar[tuple[str, ...]] = ()
    summary: ClassVar[str]
    promise: ClassVar[str]  # The guarantee and its assumptions, in words.
    needs: ClassVar[Literal["nothing", "forecast", "forecast or plan", "forecast or items"]] = "nothing"
    default_floor: ClassVar[float] = 0.0
    revokes: ClassVar[bool] = False
    is_random: ClassVar[bool] = False
    plans: ClassVar[bool] = False  # It plans on a count of each type, which the option `quantile` can set.
    keeps_to_plan: ClassVar[bool] = False  # It assigns nothing past a plan's quotas, so a user's limits hold.
    takes_values: ClassVar[bool] = False  # It works where an agent's values are not one multiple of its bids.
    holds_with_values: ClassVar[bool] = False  # And its guarantee holds there.
    takes_terms: ClassVar[bool] = False
    reads_requests: ClassVar[bool] = False  # It checks every item that brings its own bids.
    follows_plan: ClassVar[bool] = False  # A plan may give an item to another than the bidder with the best score.
    has_checkpoints: ClassVar[bool] = False  # It may re-price as an item arrives.
    steering: Steering | None = None  # For a policy that prices budgets in value, where the market has no rates.

    @classmethod
    def replays_plans(cls) -> bool:
        """Whether it takes a user's plan in place of its own."""
        return cls.needs == "forecast or plan"

    @abstractmethod
    def start(self, setting: Setting) -> None:
        """Prepare for the first item."""

    @abstractmethod
    def serve(self, setting: Setting, types: Indices, times: Ints | None, agents: Indices) -> None:
        """Settle the next items in the ledger, and write their agents. `times` is in microseconds."""

    def serve_guarded(self, setting: Setting, types: Indices, times: Ints | None, agents: Indices) -> None:
        """`serve`, with a pause at each of the witness's checkpoints. They fall at fixed items, in any batches."""
        while setting.trust is not None and (until := setting.trust.next_item - setting.items) <= len(types):
            self.serve(setting, types[:until], None if times is None else times[:until], agents[:until])
            checkpoint(setting)
            types, times, agents = types[until:], None if times is None else times[until:], agents[until:]
        if len(types):
            self.serve(setting, types, times, agents)

    def budgets_changed(self, setting: Setting) -> None:
        """Adapt to the ledger's new budgets."""
        self.start(setting)

    def forecast_changed(self, setting: Setting) -> None:
        """Adapt to the setting's new forecast, which again describes the whole horizon."""
        self.budgets_changed(setting)

    def afresh(self) -> Self:
        """The policy with the same options, not yet started."""
        return replace(self)  # type: ignore[type-var]

    def take_over(self, setting: Setting, earlier: Self, change: Change) -> None:
        """In place of `start`: carry on in a changed market from an earlier self, which must be left as it is."""
        self.start(setting)

    def check_refund(self) -> None:  # noqa: B027
        """Refuse a refund, before anything is given back."""

    def refunded(self, setting: Setting, agent: int, amount: int) -> None:
        """Take in spend that an agent has had back. Refunds are many, so this solves nothing."""
        if self.steering is not None:
            self.steering.levels[agent] -= self.steering.gains[agent] * amount

    def agent_prices(self, setting: Setting) -> Floats | None:
        """The value of a unit of each budget, if the largest value − bid × price wins."""
        return None if self.steering is None else prices_at(self.steering, moment_of(self.steering, setting))

    def agent_weights(self, setting: Setting) -> Floats | None:
        """1 − price for each agent, if the largest value × weight wins."""
        return None

    def scores(self, setting: Setting, offers: list[Offer]) -> Floats | None:
        """What the policy ranks the next item's offers by, in money units, if it does."""
        if (prices := self.agent_prices(setting)) is not None:
            return np.array([offer.earning - offer.cost * prices[offer.agent] for offer in offers], np.float64)
        weights = self.agent_weights(setting)
        return None if weights is None else np.array([offer.earning * weights[offer.agent] for offer in offers])

    def reserved(self, setting: Setting, offers: list[Offer]) -> NDArray[np.bool_]:
        """Which offers only a plan can accept, whatever their scores."""
        return np.full(len(offers), self.follows_plan and self.scores(setting, offers) is None)

    def constants(self) -> list[object]:
        """Large parts of the state that serving only reads, and so a trial need not copy."""
        return []

    def check_requests(self, setting: Setting, feed: Feed) -> None:  # noqa: B027
        """Refuse a batch of requests that the policy cannot take, before any of them is charged."""

    def rates_ended(self, setting: Setting) -> None:
        """Adapt to values that are no longer in proportion to bids, from the next item on."""
        self.budgets_changed(setting)

    def guarantee(self, setting: Setting, hindsight: Hindsight) -> Guarantee:
        """What is proved for the input that has just been served."""
        return Guarantee()

    def revoked(self) -> list[int]:
        """The numbers, from 1, of the items whose assignments were taken back."""
        return []

    def require(self, holds: bool, option: str, expectation: str) -> None:
        """Refuse an option's value unless `holds`."""
        if not holds:
            raise InputError(f"policy {self.name}: {option} must be {expectation}, not {getattr(self, option)}")


def has_equal_bids(market: MarketData) -> bool:
    """Whether the market is unweighted."""
    amounts = market.bids if market.values is None else market.values
    return bool((amounts == amounts[:1]).all())


def lowered_by(losses: dict[str, float]) -> str | None:
    """The caveat for a guarantee that lost these shares of the optimum, by cause; None if all are too small."""
    named = [f"{share:.1%} for {cause}" for cause, share in losses.items() if share >= 0.0005]
    return f"its guarantee is lowered by {' and '.join(named)}" if named else None
