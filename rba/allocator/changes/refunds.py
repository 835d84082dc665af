"""Giving spend back."""

from rba.allocator.session import Session
from rba.display import quoted
from rba.errors import InputError
from rba.money import to_float, to_units
from rba.online.books import EARNED
from rba.online.guard import with_refund
from rba.online.past import empty_past
from rba.online.setting import Setting
from rba.online.spending import NOWHERE, Holding, earlier_spending, give_back, holdings_of
from rba.online.takings import penalties_avoided
from rba.online.witness.keeper import note_refund
from rba.times import moment_text


def refund(session: Session, agent: int, amount: int, time: int | None, value: float | None) -> None:
    """Give back an amount of an agent's spend, which had earned `value`. Both are in money units."""
    setting = session.setting
    parts = _parts(setting, agent, amount, time)
    session.policy.check_refund()
    if not amount:
        return
    _take_earnings(setting, agent, amount, parts, value)
    give_back(setting, agent, parts)
    if setting.ledger.has_rates:
        setting.ledger = with_refund(setting.ledger, agent, amount)
    note_refund(setting, agent, amount)
    session.policy.refunded(setting, agent, amount)


def too_much(setting: Setting, agent: int, amount: object, spent: int, time: int | None = None) -> InputError:
    """The error for a refund of more than was spent."""
    when = "" if time is None else f" in the flight and on the day of {moment_text(time)}"
    label, spend = quoted(setting.market.agents[agent]), to_float(spent, setting.market.exponent)
    return InputError(f"agent {label} cannot have a refund of {amount}: it has spent {spend:.15g}{when}")


def _parts(setting: Setting, agent: int, amount: int, time: int | None) -> list[Holding]:
    """The spend that the refund comes out of, the latest first."""
    parts, left, exponent = [], amount, setting.market.exponent
    for holding in holdings_of(setting, agent, time):
        if left:
            parts.append(holding._replace(amount=min(holding.amount, left)))
            left -= parts[-1].amount
    if left:
        raise too_much(
            setting,
            agent,
            f"{to_float(amount, exponent):.15g}",
            amount - left,
            None if setting.opening is None else time,
        )
    if any(part.in_items and part.amount % to_units(1, exponent) for part in parts):
        raise InputError(
            f"agent {quoted(setting.market.agents[agent])} has a goal, so its spend is counted in items, and a refund "
            f"must be a whole number of them, not {to_float(amount, exponent):.15g}"
        )
    return parts


def _take_earnings(setting: Setting, agent: int, amount: int, parts: list[Holding], value: float | None) -> None:
    """Without a value, the refund is taken to have earned the agent's mean revenue per unit of spend."""
    ledger, past = setting.ledger, setting.past
    spend, rate = int(ledger.budgets[agent] - ledger.room[agent]), float(ledger.rates()[agent])
    beside = 0.0 if past is None else float(past.earned[agent])
    if ledger.has_rates and value is None and not beside:
        return
    booked = spend * rate if ledger.values is None or ledger.has_rates else ledger.values.by_agent[agent, EARNED]
    revenue = booked + beside - penalties_avoided(setting)[agent]
    if value is not None and value > revenue * (1 + 1e-9):
        lost, earned = (to_float(units, setting.market.exponent) for units in (value, revenue))
        label = quoted(setting.market.agents[agent])
        raise InputError(f"a refund of agent {label} cannot take back a value of {lost:g}: it has earned {earned:g}")
    lost = revenue * (amount / spend) if value is None else min(value, revenue)
    lost += _take_penalties(setting, agent, parts)
    if ledger.values is None or ledger.has_rates:
        setting.past = past or empty_past(len(ledger.room), len(ledger.seen))
        setting.past.earned[agent] -= lost - amount * rate
    else:
        ledger.values.by_agent[agent, EARNED] -= lost


def _take_penalties(setting: Setting, agent: int, parts: list[Holding]) -> float:
    """The penalties that those parts avoided."""
    caps, past, rows = setting.ledger.caps, setting.past, earlier_spending(setting)
    recent, earlier = 0.0, 0
    for part in parts:
        if part.in_items and part.row == NOWHERE and caps is not None:
            flight = caps.calendar.flights[part.account]
            recent += part.amount // caps.flight_units[flight] * caps.flight_penalties[flight]
        earlier += part.amount * (part.in_items and part.row != NOWHERE)
    if past is None or not earlier:
        return recent
    share = past.avoided[agent] * (earlier / rows.amounts[(rows.agents == agent) & rows.in_items].sum())
    past.avoided[agent] -= share
    return recent + share
