"""The bases of policies that replay a plan."""

from abc import abstractmethod
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rba.offline.planner import plan_for_counts
from rba.online.change import Change
from rba.online.item_offers import Offer
from rba.online.loops import Floats, Indices, Ints
from rba.online.monitors.windows import open_monitor
from rba.online.setting import Schedule, Setting, schedule_of
from rba.policies.base import Guarantee, Hindsight, OnlinePolicy, lowered_by
from rba.policies.planned.quotas import Quotas, open_quotas
from rba.policies.planned.spill import Spill, reweigh_spill, serve_plan_and_spill


class PlannedPolicy(OnlinePolicy):
    """Holds the quotas of the user's plan, or of one made from the forecast, and the monitor."""

    needs = "forecast or plan"
    plans = follows_plan = True
    epsilon: float | None = None
    quotas: Quotas

    @abstractmethod
    def plan_options(self) -> dict[str, str | float]:
        """The objective, and any trust, of the plan that the guarantee assumes."""

    @abstractmethod
    def proved_share(self, forecast_share: float, missing_share: float) -> float:
        """The guarantee at λ had every planned item come. Those that did not were worth `missing_share`."""

    def __post_init__(self) -> None:
        self.require(self.epsilon is None or 0 < self.epsilon < 1, "epsilon", "between 0 and 1")

    def start(self, setting: Setting) -> None:
        self.delivered = np.zeros(len(setting.market.bids), np.int64)
        self._watch(setting)
        self._reserve(setting)

    def budgets_changed(self, setting: Setting) -> None:
        self.delivered += self.quotas.used[: len(self.delivered)]
        self._reserve(setting)

    def forecast_changed(self, setting: Setting) -> None:
        self._watch(setting)
        self.budgets_changed(setting)

    def take_over(self, setting: Setting, earlier: Self, change: Change) -> None:
        self.delivered = change.by_edge(earlier.delivered + earlier.quotas.used[: len(earlier.delivered)])
        self._watch(setting)
        self._reserve(setting)

    def guarantee(self, setting: Setting, hindsight: Hindsight) -> Guarantee:
        given, assumed = setting.schedule, self.plan_options()
        if given and any(getattr(given, option) != value for option, value in assumed.items()):
            wanted = ", ".join(f"{option} {value}" for option, value in assumed.items())
            return Guarantee(caveat=f"its guarantee needs a plan with {wanted}, and it was given another")
        if hindsight.forecast_share is None or hindsight.optimum == 0:
            return Guarantee()
        missing = float((self.quotas.reserved * setting.ledger.rates()).sum()) / hindsight.optimum
        rounding = self.rounding_loss(setting) / hindsight.optimum
        ratio = max(self.proved_share(hindsight.forecast_share, missing) - missing - rounding, 0.0)
        losses = {"planned items that never came or went unserved": missing, "rounding the plan": rounding}
        return Guarantee(ratio, lowered_by(losses))

    def rounding_loss(self, setting: Setting) -> float:
        """The money that the guarantee gives up because the quotas are not the exact optimal plan."""
        return self.rounding

    @property
    def kept_share(self) -> float:
        """The share of the forecast that gets quotas."""
        return 1 - (self.epsilon or 0)

    def _watch(self, setting: Setting) -> None:
        expected = setting.still_expected()
        self.monitor = open_monitor(expected, expected.sum(), self.epsilon or 0.0)

    def _reserve(self, setting: Setting) -> None:
        if setting.schedule is None:
            market = setting.market_with(setting.ledger.room)
            counts = setting.still_plannable()[:-2] * self.kept_share
            schedule = schedule_of(plan_for_counts(market, counts, **self.plan_options()), market)
        else:
            schedule = self._rest_of(setting.schedule, setting)
        self.rounding, self.plan_prices = schedule.rounding, schedule.prices
        self.quotas = open_quotas(setting.ledger, schedule.quotas)

    def _rest_of(self, schedule: Schedule, setting: Setting) -> Schedule:
        """A user's plan may hold constraints of their own, so it is trimmed to fit and never solved again."""
        market, ledger = setting.market, setting.ledger
        kept = schedule.quotas * self.kept_share
        quotas = np.floor(kept * (1 + 1e-15)).astype(np.int64) if self.epsilon else schedule.quotas
        rounding = schedule.rounding + float(((kept - quotas) * market.earnings).sum())
        # An earlier plan may have used other edges, so what it delivered counts against the agent as a whole.
        to_spend = open_quotas(ledger, quotas).reserved - open_quotas(ledger, self.delivered).reserved
        if setting.past is not None and schedule.objective == "custom":  # It was delivered at other bids.
            to_spend = np.minimum(to_spend, open_quotas(ledger, quotas).reserved - ledger.spend)
        to_spend = np.maximum(np.minimum(to_spend, ledger.room), 0)
        to_come = np.maximum(np.ceil(schedule.counts) - ledger.seen[:-2], 0)
        edge_types = np.repeat(np.arange(len(to_come)), np.diff(market.starts))
        quotas = np.maximum(quotas - self.delivered, 0)
        quotas = _trimmed(quotas, edge_types, open_quotas(ledger, quotas).type_planned[:-2], to_come)
        quotas = _trimmed(quotas, market.bidders, open_quotas(ledger, quotas).reserved, to_spend)
        return schedule._replace(quotas=quotas, rounding=rounding)


class SpillingPolicy(PlannedPolicy):
    """Follows the plan, and prices what the plan leaves for all other items."""

    @abstractmethod
    def spill_prices(self, setting: Setting, unreserved: Ints) -> Spill:
        """The prices for items outside the plan, given each agent's unreserved room."""

    def serve(self, setting: Setting, types: Indices, times: Ints | None, agents: Indices) -> None:
        watched = self.epsilon is not None
        serve_plan_and_spill(setting.ledger, self.quotas, self.monitor, watched, self.spill, types, agents)

    def refunded(self, setting: Setting, agent: int, amount: int) -> None:
        reweigh_spill(setting.ledger, self.quotas, self.spill)

    def agent_weights(self, setting: Setting) -> Floats:
        return self.spill.weights

    def reserved(self, setting: Setting, offers: list[Offer]) -> NDArray[np.bool_]:
        return np.array([offer.cost > self.spill.unreserved[offer.agent] for offer in offers], np.bool_)

    def _reserve(self, setting: Setting) -> None:
        super()._reserve(setting)
        self.spill = self.spill_prices(setting, setting.ledger.room - self.quotas.reserved)
        reweigh_spill(setting.ledger, self.quotas, self.spill)


def _trimmed(quotas: Ints, groups: np.ndarray, totals: np.ndarray, limits: np.ndarray) -> Ints:
    """Scale down the quotas of each group whose total is over its limit."""
    over = totals > limits
    factors = np.divide(limits, totals, out=np.ones(len(totals)), where=over) * (1 - 1e-15)
    return np.where(over[groups], (quotas * factors[groups]).astype(np.int64), quotas)
