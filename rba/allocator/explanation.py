"""Why the next item would go where it does. It is tried on copies of the session, so nothing changes."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
import polars as pl

from rba.allocator.feeding import end_rates, take_values
from rba.allocator.live_amounts import RequestEdges
from rba.allocator.session import Session
from rba.errors import InputError
from rba.inner.cap_calendar import CapKind
from rba.money import to_float
from rba.online.item_offers import Offer, offers_of
from rba.online.ledger import ITEMS, OVERRULED, UNASSIGNED, Ledger
from rba.online.loops import Ints
from rba.online.setting import Setting
from rba.policies.user_policy import PythonPolicy

CHOSEN, OUTSCORED, OUT_OF_BUDGET = "chosen", "outscored", "out of budget"
OUT_OF_FLIGHT, AT_A_CAP = "outside its flight", "at a cap"
RESERVED, OVERRULED_BY_GUARD = "reserved for the plan", "overruled by the guard"
_SCHEMA = {"agent": pl.String, "bid": pl.Float64, "score": pl.Float64, "chosen": pl.Boolean, "reason": pl.String}


def explanation(
    session: Session, assign: Callable[[Session], int], item: int | RequestEdges, times: Ints | None
) -> pl.DataFrame:
    """A row for each bidder on an item: one of a type, or a request. `assign` assigns it in a session."""
    after, chosen = _tried(session, assign, guarded=True)
    wanted = chosen
    if after.setting.ledger.tally[OVERRULED] > session.setting.ledger.tally[OVERRULED]:
        wanted = _tried(session, assign, guarded=False)[1]
    moment, item_type = _on_arrival(session, after, item, times)
    setting, policy = moment.setting, moment.policy
    offers = offers_of(setting.ledger, item_type)
    scores, reserved = policy.scores(setting, offers), policy.reserved(setting, offers)
    if scores is not None and policy.follows_plan:  # Whoever would have won on its score gave way to the plan.
        to_beat = max([0.0, *(score for offer, score in zip(offers, scores, strict=True) if offer.agent == wanted)])
        reserved = reserved | (scores > to_beat)

    def reason(offer: Offer, is_reserved: bool) -> str:
        if offer.agent in (chosen, wanted):
            return CHOSEN if offer.agent == chosen else OVERRULED_BY_GUARD
        if not offer.fits:
            return _obstacle(setting.ledger, offer)
        return RESERVED if is_reserved else OUTSCORED

    market, agents = setting.market, [offer.agent for offer in offers]
    columns = [
        market.agents.gather(pl.Series(agents, dtype=pl.UInt32)),
        to_float(setting.ledger.bids[[offer.edge for offer in offers]], market.exponent),
        [None] * len(offers) if scores is None else to_float(scores, market.exponent),
        [agent == chosen for agent in agents],
        list(map(reason, offers, reserved)),
    ]
    return pl.DataFrame(dict(zip(_SCHEMA, columns, strict=True)), _SCHEMA)


def _tried(session: Session, assign: Callable[[Session], int], guarded: bool) -> tuple[Session, int]:
    trial = _copy(session)
    if not guarded:
        _drop_guards(trial.setting)
    with _shared_draws_undone() if isinstance(session.policy, PythonPolicy) else nullcontext():
        return trial, assign(trial)


def _drop_guards(setting: Setting) -> None:
    setting.ledger, setting.trust = setting.ledger._replace(floor=0.0, witness=None), None


def _copy(session: Session) -> Session:
    try:
        return session.copy(for_trial=True)
    except Exception as error:  # A user's attribute may raise anything.
        if not isinstance(session.policy, PythonPolicy):
            raise
        raise InputError(
            f"policy {session.text} cannot be explained: explain tries the item on a copy of it, and it cannot be "
            f"copied ({error}). Give its class a __deepcopy__"
        ) from error


@contextmanager
def _shared_draws_undone() -> Iterator[None]:
    """A user's policy may draw from the generators of the modules `random` and `numpy.random`."""
    own, numpys = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        if random.getstate() != own:
            random.setstate(own)
        if not all(map(np.array_equal, np.random.get_state(), numpys)):  # noqa: NPY002
            np.random.set_state(numpys)  # noqa: NPY002


def _on_arrival(session: Session, after: Session, item: int | RequestEdges, times: Ints | None) -> tuple[Session, int]:
    """A copy as the policy sees it when it chooses, and the ledger's type of the item."""
    moment = _copy(session)
    setting, unbid = moment.setting, len(session.setting.market.types)
    _drop_guards(setting)
    if after.setting.ledger.values is not None:
        take_values(moment.policy, setting)
    if setting.ledger.has_rates and not after.setting.ledger.has_rates:
        end_rates(moment.text, moment.policy, setting)
    if moment.policy.has_checkpoints or setting.ledger.caps is not None:
        # An item that nobody bids on moves the caps, and brings on any checkpoint that is due.
        moment.serve(np.array([unbid], np.int32), times)
        setting.ledger.tally[ITEMS] -= 1
        setting.latest = None if times is None else times.item()
    if isinstance(item, int):
        return moment, item
    _load(setting, item, after.setting.ledger)
    return moment, unbid + 1


def _load(setting: Setting, request: RequestEdges, after: Ledger) -> None:
    ledger, (bidders, bids, earnings) = setting.ledger, request
    edges = slice(ledger.starts[-2], ledger.starts[-2] + len(bidders))
    ledger.starts[-1], ledger.bidders[edges], ledger.bids[edges] = edges.stop, bidders, bids
    if ledger.values is not None:
        ledger.values.edges[edges], ledger.values.rates[:] = earnings, after.rates()


def _obstacle(ledger: Ledger, offer: Offer) -> str:
    """Why an offer does not fit."""
    if (caps := ledger.caps) is None:
        return OUT_OF_BUDGET
    if (account := caps.accounts[offer.agent]) == UNASSIGNED:
        return OUT_OF_FLIGHT
    own = caps.calendar.rows[caps.calendar.cover[account] : caps.calendar.shared[account]]
    is_spent = (caps.calendar.cap_kinds[own] <= CapKind.GOAL) & (caps.room[own] < offer.cost)
    return OUT_OF_BUDGET if is_spent.any() else AT_A_CAP
