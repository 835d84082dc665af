"""Bids and budgets that a program passes to a running allocator, in money units."""

import warnings
from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from rba.errors import InputError, InputWarning
from rba.files.limits import MAX_NUMBER, MIN_NUMBER
from rba.inner.market_data import MarketData
from rba.money import NOISE, SHORT_DIGITS, as_decimal, rounded_units, to_units

Amount = str | int | float | Decimal
RequestEdges = tuple[list[int], list[int], list[float]]  # One request's agents, bids and earnings.
Read = TypeVar("Read")


class UnitError(InputError):
    """An amount that is sound, but too large or too fine for today's unit of money."""


class AmountReader:
    """Rounds as the readers of tables do, and says so once."""

    def __init__(self, market: MarketData, present: int) -> None:
        self._market, self._present = market, present
        self._has_warned = False

    def by_agent(self, amounts: Mapping[Any, Amount], kind: str) -> dict[int, int]:
        """Bids or budgets, by agent index."""
        return self._by_agent(amounts, kind, self.units)

    def exact_budgets(self, budgets: Mapping[Any, Amount]) -> dict[int, Decimal]:
        """Budgets by agent index, in no unit yet."""
        return self._by_agent(budgets, "budget", exact_amount)

    def _by_agent(self, amounts: Mapping[Any, Amount], kind: str, read: Callable[..., Read]) -> dict[int, Read]:
        if not hasattr(amounts, "items"):  # A pandas Series will do.
            raise InputError(f"expected a dict of {kind}s by agent, not a {type(amounts).__name__}")
        units: dict[int, Read] = {}
        for agent, amount in amounts.items():
            index = self.agent(agent)
            if index in units:
                raise InputError(f"agent {agent!r} has two {kind}s")
            units[index] = read(amount, kind, agent)
        return units

    def request(self, bids: Mapping[Any, Amount] | None, values: Mapping[Any, float] | None) -> RequestEdges:
        """The agents that a request would earn something with, in order; and their bids and earnings."""
        if values is None:
            offers = self.by_agent(bids, "bid")  # type: ignore[arg-type]
            bidders = sorted(index for index, bid in offers.items() if bid)
            units = [offers[index] for index in bidders]
            return bidders, units, units  # type: ignore[return-value]
        earnings = self._earnings(values)
        offers = dict.fromkeys(earnings, self.units(1, "bid", "any")) if bids is None else self.by_agent(bids, "bid")
        for index in offers.keys() ^ earnings.keys():
            lacking = "value" if index in offers else "bid"
            raise InputError(
                f"agent {self._market.agents[index]!r} has no {lacking}: bids and values need the same agents"
            )
        bidders = sorted(index for index, earning in earnings.items() if earning)
        return bidders, [offers[index] for index in bidders], [earnings[index] for index in bidders]

    def _earnings(self, values: Mapping[Any, float]) -> dict[int, float]:
        if not hasattr(values, "items"):
            raise InputError(f"expected a dict of values by agent, not a {type(values).__name__}")
        earnings, power = {}, float(10 ** abs(self._market.exponent))
        for agent, value in values.items():
            number = value if type(value) is float else float(as_decimal(value, f"agent {agent!r}: the value"))
            if not 0 <= number <= MAX_NUMBER:
                as_decimal(value, f"agent {agent!r}: the value")
                raise InputError(f"the value of agent {agent!r} is above the limit of {MAX_NUMBER:g}")
            if (index := self.agent(agent)) in earnings:
                raise InputError(f"agent {agent!r} has two values")
            earnings[index] = number * power if self._market.exponent <= 0 else number / power
        return earnings

    def agent(self, agent: Any, *, may_have_left: bool = False) -> int:
        """An agent's index."""
        index = self._market.agent_index(agent)
        if index is None:
            raise InputError(f"agent {agent!r} is not in the market, so it has no budget")
        if index >= self._present and not may_have_left:
            raise InputError(f"agent {agent!r} has left the market, so it has no budget")
        return index

    def units(self, amount: Amount, kind: str, agent: Any) -> int:
        """One bid, budget or refund."""
        exponent = self._market.exponent
        try:
            return to_units(amount, exponent)
        except InputError as error:
            refusal = UnitError(f"the {kind} of agent {agent!r}: {error}")
        try:
            units, moved = rounded_units(amount, exponent, is_limit=kind == "budget")
        except InputError:
            raise refusal from None
        if kind == "budget" and len(as_decimal(amount).normalize().as_tuple().digits) <= SHORT_DIGITS:
            raise refusal  # It is no noise of floats, and a finer unit may hold it.
        if moved > NOISE * max(units, self._usual_bid if kind != "budget" else 0):
            raise refusal
        if not self._has_warned:
            self._has_warned = True
            message = (
                f"the {kind} {amount} of agent {agent!r} has more digits than 64-bit money holds, and was rounded "
                f"to a multiple of 1e{exponent}. Later amounts are rounded in the same way"
            )
            warnings.warn(message, InputWarning, stacklevel=4)
        return units

    @cached_property
    def _usual_bid(self) -> float:
        market = self._market
        amounts = market.bids if len(market.bids) else market.budgets
        return float(np.median(amounts)) if len(amounts) else 0.0


def exact_amount(amount: Amount, kind: str, agent: Any) -> Decimal:
    """An amount of a size that a table could hold."""
    try:
        number = as_decimal(amount)
    except InputError as error:
        raise InputError(f"the {kind} of agent {agent!r}: {error}") from None
    if number and not MIN_NUMBER <= number <= MAX_NUMBER:
        raise InputError(f"the {kind} of agent {agent!r} must be 0, or from {MIN_NUMBER:g} to {MAX_NUMBER:g}")
    return number
