"""What a ledger has earned, and what it has delivered towards goals."""

import math

import numpy as np

from rba.online.books import EARNED, HAS_RATES
from rba.online.cap_book import flight_spend
from rba.online.ledger import OWN_BIDS_TOP, Ledger
from rba.online.loops import Floats
from rba.online.setting import Setting
from rba.online.spending import earlier_spending, recent_spend
from rba.solvers.problem import sums


def earned(ledger: Ledger) -> Floats:
    """What each agent has earned in money units, with the penalties that it has avoided."""
    if ledger.values is None or ledger.has_rates:
        return ledger.spend * ledger.rates()
    return ledger.values.by_agent[:, EARNED]


def total_earned(ledger: Ledger) -> int | float:
    """The sum of that; exact where edges earn their bids."""
    if ledger.has_rates and np.isin(ledger.rates(), (0, 1)).all():
        return sum(ledger.spend.tolist())
    return math.fsum(earned(ledger))


def earned_in_all(setting: Setting) -> Floats:
    """`earned`, in this market and in earlier ones."""
    return earned(setting.ledger) + (0.0 if setting.past is None else setting.past.earned)


def penalties_avoided(setting: Setting) -> Floats:
    """The part of that which is no revenue. An item avoids the penalty that held when it came."""
    caps, agents = setting.ledger.caps, len(setting.ledger.room)
    earlier = np.zeros(agents) if setting.past is None else setting.past.avoided
    if caps is None:
        return earlier
    flights = caps.calendar.flights
    items = recent_spend(caps, earlier_spending(setting)) // np.maximum(caps.flight_units[flights], 1)
    return earlier + sums(caps.calendar.agents(), items * caps.flight_penalties[flights], agents)


def delivered(ledger: Ledger) -> Floats:
    """The items that each flight has had towards its goal."""
    assert ledger.caps is not None
    units = ledger.caps.flight_units
    return (flight_spend(ledger.caps) // np.maximum(units, 1) * (units > 0)).astype(np.float64)


def give_up_rates(ledger: Ledger) -> None:
    """Go over to the account that holds whatever edges earn."""
    values = ledger.values
    assert values is not None
    values.by_agent[:, EARNED] = earned(ledger)
    values.sums[:] = ledger.sums[OWN_BIDS_TOP]
    values.flags[HAS_RATES] = False
