"""The compact allocation plan of Vee, Vassilvitskii and Shanmugasundaram: one price per agent describes it.

An item is split in proportion to e^(bid × (1 − price)/temperature), where its temperature is
`smoothing` times its typical bid (the squared mean root of its bids).
That split maximises revenue plus temperature × entropy within the budgets.
"""

from dataclasses import dataclass

import numpy as np

from rba.online.arrival import arrive
from rba.online.draws import uniform
from rba.online.guard import settle
from rba.online.ledger import ITEMS, UNASSIGNED, Ledger, earning, fits, worth
from rba.online.loops import Floats, Indices, Ints, loop, step
from rba.online.setting import Setting
from rba.policies.base import OnlinePolicy

_FIRST_SMOOTHING, _COOLING = 0.5, 2.0
_ROUNDS_WHILE_COOLING, _LAST_ROUNDS = 40, 300
_TOLERANCE = 1e-4  # Of all spend: how much may be over a budget, or missing from one that has a price.
_LARGEST_LOG_STEP = 2.0
_NEGLIGIBLE_EXPONENT = -36.0


@dataclass
class CompactPlan(OnlinePolicy):
    name = "compact-plan"
    summary = "One price per agent from a strictly concave plan. Any item's split follows from those and its own bids."
    promise = "Approaches the optimum on long i.i.d. input from the forecast, for small bids; none on other input."
    needs = "forecast"
    plans = follows_plan = is_random = True

    smoothing: float = 0.005

    def __post_init__(self) -> None:
        self.require(1e-4 <= self.smoothing <= 100, "smoothing", "from 0.0001 to 100")

    def start(self, setting: Setting) -> None:
        self.prices = entropic_prices(setting.ledger, setting.still_plannable()[:-2], self.smoothing)

    def agent_weights(self, setting: Setting) -> Floats:
        return 1 - self.prices

    def serve(self, setting: Setting, types: Indices, times: Ints | None, agents: Indices) -> None:
        serve_by_draw(setting.ledger, self.prices, self.smoothing, setting.seed, types, agents)


def entropic_prices(ledger: Ledger, counts: Floats, smoothing: float) -> Floats:
    """The plan's prices for so many items of each of the market's types, and the budgets that are left."""
    prices = np.zeros(len(ledger.room))
    # A step moves a price by about the smoothing, so each solve starts from the prices of a smoother plan.
    for stage in range(int(np.log(_FIRST_SMOOTHING / smoothing) / np.log(_COOLING)), 0, -1):
        prices = _scale_to_budgets(ledger, counts, smoothing * _COOLING**stage, prices, _ROUNDS_WHILE_COOLING)
    return _scale_to_budgets(ledger, counts, smoothing, prices, _LAST_ROUNDS)


@loop
def serve_by_draw(ledger: Ledger, prices: Floats, smoothing: float, seed: int, types: Indices, agents: Indices) -> None:
    """Draw each item's agent by the plan's split, among those whose bids fit."""
    for item, item_type in enumerate(types):
        arrive(ledger, item_type)
        temperature, top = _temperature_and_top(ledger, prices, smoothing, item_type)
        chosen, total, draw = UNASSIGNED, 0.0, uniform(seed, ledger.tally[ITEMS])
        for edge in range(ledger.starts[item_type], ledger.starts[item_type + 1]):
            total += _appeal(ledger, prices, edge, temperature, top)
        left = draw * total
        for edge in range(ledger.starts[item_type], ledger.starts[item_type + 1]):
            appeal = _appeal(ledger, prices, edge, temperature, top)
            chosen = edge if appeal > 0 else chosen
            left -= appeal
            if left < 0:
                break
        agents[item] = settle(ledger, item_type, chosen)


def _scale_to_budgets(ledger: Ledger, counts: Floats, smoothing: float, prices: Floats, rounds: int) -> Floats:
    """Sinkhorn's scaling with Nesterov's momentum: each price moves to where its agent would spend its budget."""
    room = np.maximum(ledger.room, 1).astype(np.float64)
    spend, slopes, scratch = np.empty((3, len(prices)))
    trial, streak = prices, 0
    for _ in range(rounds):
        _split_items(ledger, trial, smoothing, counts, spend, slopes, scratch)
        if np.where(trial > 0, abs(spend - room), np.maximum(spend - room, 0)).sum() <= _TOLERANCE * spend.sum():
            return trial
        excess = np.clip(np.log(np.maximum(spend, 1e-9) / room), -_LARGEST_LOG_STEP, _LARGEST_LOG_STEP)
        reach = np.divide(spend, slopes, out=np.full(len(spend), smoothing), where=slopes > 0)
        move = np.maximum(trial + excess * reach, 0) - prices
        streak = streak + 1 if ((spend - room) * move).sum() > 0 else 0
        prices = prices + move
        trial = np.maximum(prices + move * streak / (streak + 3), 0)
    return prices


@loop
def _split_items(
    ledger: Ledger, prices: Floats, smoothing: float, counts: Floats, spend: Floats, slopes: Floats, appeals: Floats
) -> None:
    """Write what each agent would spend at these prices, and how fast, at most, that falls with its price."""
    for agent in range(len(spend)):
        spend[agent] = slopes[agent] = 0.0
    for item_type, count in enumerate(counts):
        if count == 0:
            continue
        first, stop = ledger.starts[item_type], ledger.starts[item_type + 1]
        temperature, top = _temperature_and_top(ledger, prices, smoothing, item_type)
        top = max(top, 0.0)
        total = np.exp(-top / temperature)  # Leaving the item is worth nothing.
        for edge in range(first, stop):
            appeals[edge - first] = _appeal(ledger, prices, edge, temperature, top)
            total += appeals[edge - first]
        for edge in range(first, stop):
            paid = count / total * appeals[edge - first] * ledger.bids[edge]
            spend[ledger.bidders[edge]] += paid
            slopes[ledger.bidders[edge]] += paid * earning(ledger, edge) / temperature


@step
def _temperature_and_top(ledger: Ledger, prices: Floats, smoothing: float, item_type: int) -> tuple[float, float]:
    """An item's temperature, and the largest bid × (1 − price) that fits."""
    first, stop = ledger.starts[item_type], ledger.starts[item_type + 1]
    roots, top = 0.0, -np.inf
    for edge in range(first, stop):
        roots += np.sqrt(earning(ledger, edge))
        if fits(ledger, edge, ledger.room):
            top = max(top, worth(ledger, edge, 1 - prices[ledger.bidders[edge]]))
    return smoothing * (roots / max(stop - first, 1)) ** 2, top


@step
def _appeal(ledger: Ledger, prices: Floats, edge: int, temperature: float, top: float) -> float:
    exponent = (worth(ledger, edge, 1 - prices[ledger.bidders[edge]]) - top) / temperature
    return np.exp(exponent) if fits(ledger, edge, ledger.room) and exponent > _NEGLIGIBLE_EXPONENT else 0.0
