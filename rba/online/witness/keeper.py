"""Starting a witness, renewing it at checkpoints, and carrying it over a change."""

import math

import numpy as np

from rba.models.programs.formulas import hedged_line
from rba.online.books import ALPHA, BUDGET, DUE, HELD, OTHER_SHARE, SLACK, SURE, Witness
from rba.online.checkpoints import affordable_checkpoints
from rba.online.ledger import OVERRULED
from rba.online.setting import Setting
from rba.online.sure_items import MOST_ITEMS, sure_items
from rba.online.trust import Trust
from rba.online.witness.account import Account, Standing
from rba.online.witness.search import first_witness, renewed

_FEWEST_CHECKPOINTS, _MOST_CHECKPOINTS, _LEAST_SPACING = 12, 48, 32
_CHECKPOINTS_AHEAD = 2  # A witness is renewed if its slack would not last so long.
_TOLERATED_DEFICIT = 0.01  # Of the bound. A change that leaves more starts the guarantee afresh.


def restart_witness(setting: Setting, trust: float | None = None) -> None:
    """Start the guarantee from the next item, on what is left of the budgets. It needs nothing of an earlier witness.

    `trust` puts the guard on. Without it the guard keeps its trust, and a setting with no such guard is left alone.
    """
    if trust is None:
        if setting.trust is None:
            return
        trust = setting.trust.trust
    ledger, agents = setting.ledger, len(setting.ledger.room)
    witness = Witness(
        quotas=np.zeros(len(setting.market.bids), np.int64),
        reserved=np.zeros(agents, np.int64),
        by_type=np.zeros((len(ledger.seen), 3), np.int64),
        by_agent=np.zeros((agents, 3)),
        sums=np.zeros(3),
    )
    witness.sums[OTHER_SHARE] = hedged_line(float(trust))[1]
    setting.ledger = ledger._replace(witness=witness)
    setting.trust = Trust(float(trust), setting.items, ledger.seen.copy(), ledger.spend)
    _plan_afresh(setting)


def revise_witness(setting: Setting) -> None:
    """Carry any guarantee over a change of budgets, spend or forecast, or restart it if that would cost too much."""
    if setting.trust is None:
        return
    earlier_slack = setting.witness.sums[SLACK]
    if (Account(setting).spend >= 0).all():
        standing = _plan_afresh(setting)
        if standing.slack >= min(earlier_slack, -_TOLERATED_DEFICIT * standing.bound):
            return
    restart_witness(setting)


def note_refund(setting: Setting, agent: int, amount: int) -> None:
    """Take spend that was just given back off any slack. Quotas and prices stay valid, so nothing is solved."""
    if (trust := setting.trust) is None:
        return
    ledger, witness = setting.ledger, setting.witness
    spend = int(ledger.budgets[agent] - ledger.room[agent] - trust.spent_before[agent])
    # What was spent before the guarantee began is no loss to it, but more budget.
    earlier = max(-spend, 0)
    trust.spent_before[agent] -= earlier
    budget = spend + earlier + max(int(ledger.room[agent]), 0)
    rise = max(budget - witness.by_agent[agent, BUDGET], 0) * witness.by_agent[agent, ALPHA]
    witness.by_agent[agent, BUDGET] = budget
    witness.sums[SLACK] -= (amount - earlier + rise) * ledger.rates()[agent]


def checkpoint(setting: Setting) -> None:
    """Bring the slack up to date, and look for a better witness if it has run out or soon will."""
    trust, ledger, account = setting.trust, setting.ledger, Account(setting)
    assert trust is not None
    standing = account.current()
    fall = max(trust.last_slack - standing.slack, 0)
    is_short = ledger.tally[OVERRULED] > trust.last_overruled or standing.slack < _CHECKPOINTS_AHEAD * fall
    renews = bool(is_short) and not trust.was_renewed  # Twice in a row costs time and gains next to nothing.
    if renews:
        standing = renewed(account, standing, np.maximum(setting.witness.by_type[:-2, DUE] - account.seen, 0))
    _adopt(setting, account, standing, trust._replace(was_renewed=renews))


def _plan_afresh(setting: Setting) -> Standing:
    witness, trust, expected = setting.witness, setting.trust, setting.expected()
    assert trust is not None
    witness.by_type[:-2, SURE] = sure_items(setting.market, setting.forecast, expected[:-2], setting.quantile)
    account = Account(setting)
    is_still_valid = setting.items > trust.since and (witness.by_type[:-2, HELD] <= account.sure_to_come).all()
    standing, limits = first_witness(account, account.current() if is_still_valid else None)
    witness.by_type[:-2, DUE] = account.seen + limits
    checkpoints = affordable_checkpoints(len(witness.quotas), _FEWEST_CHECKPOINTS, _MOST_CHECKPOINTS)
    spacing = min(expected.sum(), MOST_ITEMS) / checkpoints
    _adopt(setting, account, standing, trust._replace(spacing=max(math.ceil(spacing), _LEAST_SPACING)))
    return standing


def _adopt(setting: Setting, account: Account, standing: Standing, trust: Trust) -> None:
    witness = setting.witness
    if standing.quotas is not witness.quotas:
        witness.quotas[:], witness.reserved[:] = standing.quotas, account.reserved_by(standing.quotas)
        witness.by_type[:-2, HELD] = account.held_by(standing.quotas)
    witness.by_agent[:, BUDGET], witness.by_agent[:, ALPHA] = account.budgets, standing.prices
    witness.sums[SLACK] = standing.slack
    setting.trust = trust._replace(
        # Checkpoints thin out once the forecast is outrun, so that one that is far too small costs little time.
        next_item=setting.items + max(trust.spacing, setting.items // _MOST_CHECKPOINTS),
        last_slack=standing.slack,
        last_overruled=int(setting.ledger.tally[OVERRULED]),
    )
