"""The mixed algorithm of Esfandiari, Korula and Mirrokni, section 4. It may revoke assignments."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rba.inner.face import inner_of
from rba.models.programs import formulas
from rba.money import MAX_UNITS
from rba.offline.planner import plan_for_counts
from rba.online.change import Change
from rba.online.draws import uniform
from rba.online.item_offers import Offer
from rba.online.ledger import UNASSIGNED
from rba.online.loops import Floats, Indices, Ints
from rba.online.monitors.windows import open_monitor
from rba.online.setting import Setting
from rba.policies.base import Guarantee, Hindsight, OnlinePolicy
from rba.policies.planned.quotas import open_quotas
from rba.policies.planned.split_budgets import ALARM_AT, NO_ALARM, REVOCABLE, Split, serve_split, share_room

_LONGEST = 2**62


@dataclass
class Mixed(OnlinePolicy):
    name = "mixed"
    summary = (
        "Balance on a share 1 − p of budgets and items, then a plan on the rest, "
        "which is revoked if the input turns out far from the forecast or longer."
    )
    promise = (
        "0.76(1 − p) + p on draws from the forecast, and 0.76(1 − p)/(1 + 0.202(1 − p)) on any input; "
        "in expectation, for small bids and long inputs."
    )
    needs = "forecast"
    plans = follows_plan = revokes = True
    is_random = True

    p: float = 0.5
    epsilon: float | None = None

    def __post_init__(self) -> None:
        self.require(0 <= self.p <= 1, "p", "from 0 to 1")
        self.require(self.epsilon is None or 0 < self.epsilon < 1, "epsilon", "between 0 and 1")

    def start(self, setting: Setting) -> None:
        # Runs of the plan's assignments, as first and last item numbers: few, where a list of items is long.
        self.planned_runs: list[int] = []
        self._watch(setting)
        self._split(setting, np.zeros_like(setting.ledger.room), np.array([NO_ALARM, 0], np.int64))

    def budgets_changed(self, setting: Setting) -> None:
        self._split(setting, self.split.second_spend, self.split.marks)

    def forecast_changed(self, setting: Setting) -> None:
        self._watch(setting)
        self.budgets_changed(setting)

    def take_over(self, setting: Setting, earlier: Self, change: Change) -> None:
        # What the plan has assigned is final from here on, as its spend now stands in the books of another market.
        marks = np.array([earlier.split.marks[ALARM_AT], 0], np.int64)
        has_revoked = marks[ALARM_AT] != NO_ALARM
        self.planned_runs = list(earlier.planned_runs) if has_revoked else []
        spend = np.minimum(change.by_agent(earlier.split.second_spend) * change.scale * has_revoked, MAX_UNITS)
        self._watch(setting)
        self._split(setting, spend.astype(np.int64), marks)

    def refunded(self, setting: Setting, agent: int, amount: int) -> None:
        split = self.split
        if split.marks[ALARM_AT] == NO_ALARM and split.second_spend[agent]:
            # To revoke the item would give its spend back twice. Which it was is not known, so all are final.
            self.planned_runs, split.second_spend[:], split.marks[REVOCABLE] = [], 0, 0
        share_room(setting.ledger, split)

    def agent_weights(self, setting: Setting) -> Floats:
        return self.split.weights[self._next_part(setting)]

    def reserved(self, setting: Setting, offers: list[Offer]) -> NDArray[np.bool_]:
        room = self.split.room[self._next_part(setting)]
        return np.array([offer.cost > room[offer.agent] for offer in offers], np.bool_)

    def serve(self, setting: Setting, types: Indices, times: Ints | None, agents: Indices) -> None:
        before = setting.items
        serve_split(setting.ledger, self.split, self.quotas, self.monitor, types, agents)
        alarm_at = int(self.split.marks[ALARM_AT])
        first = max(self.split.plan_from - before, 0)
        stop = len(types) if alarm_at == NO_ALARM else alarm_at - before
        if first < stop:
            self._note_planned(agents[first:stop] != UNASSIGNED, before + first + 1)

    def revoked(self) -> list[int]:
        if self.split.marks[ALARM_AT] == NO_ALARM:
            return []
        runs = zip(self.planned_runs[::2], self.planned_runs[1::2], strict=True)
        return [number for first, last in runs for number in range(first, last + 1)]

    def guarantee(self, setting: Setting, hindsight: Hindsight) -> Guarantee:
        if setting.quantile is not None:
            return Guarantee(caveat="its guarantee needs a plan for the whole forecast, and so no quantile")
        stochastic, adversarial = formulas.mixed(self.p)
        return Guarantee(
            adversarial,
            f"its guarantee is in expectation, for long inputs; on draws from the forecast it is {stochastic:.1%}",
        )

    def _next_part(self, setting: Setting) -> int:
        """The part of the budgets that pays for the next item."""
        if self.split.marks[ALARM_AT] == NO_ALARM:
            return int(setting.items >= self.split.plan_from)
        return int(uniform(self.split.seed, setting.items) < self.split.second_share)

    def _note_planned(self, assigned: np.ndarray, first_number: int) -> None:
        changes = np.flatnonzero(np.diff(assigned, prepend=False, append=False)) + first_number
        changes[1::2] -= 1
        runs = changes.tolist()
        if runs and self.planned_runs and self.planned_runs[-1] + 1 == runs[0]:
            self.planned_runs.pop()
            runs = runs[1:]
        self.planned_runs += runs

    def _watch(self, setting: Setting) -> None:
        expected = setting.expected()
        self.monitor = open_monitor(expected, expected.sum(), self.epsilon)

    def _split(self, setting: Setting, second_spend: Ints, marks: Ints) -> None:
        ledger, expected = setting.ledger, setting.expected()
        plan_until = min(math.ceil(expected.sum() * (1 - 1e-12)), _LONGEST)
        plan_from = round((1 - self.p) * plan_until)
        second = np.minimum(np.rint(ledger.budgets * self.p).astype(np.int64), ledger.budgets)
        budgets = np.stack([ledger.budgets - second, second])
        room, weights = np.zeros_like(budgets), np.zeros(budgets.shape)
        self.split = Split(
            float(self.p), plan_from, plan_until, setting.seed, budgets, room, weights, second_spend, marks
        )
        share_room(ledger, self.split)
        to_plan = max(plan_until - max(plan_from, setting.items), 0) / max(plan_until, 1)
        counts = setting.plannable()[:-2] * to_plan * (1 - (self.epsilon or 0))
        plan = plan_for_counts(setting.market_with(room[1]), counts, objective="revenue")
        self.quotas = open_quotas(ledger, inner_of(plan).quotas)
