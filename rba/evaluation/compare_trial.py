"""One policy on one input."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from rba.allocator.opening import open_session
from rba.evaluation.guarantees import guarantee_of
from rba.files.large.request_log import RequestLog, pieces_of
from rba.inner.arrival_data import ArrivalData
from rba.inner.forecast_data import ForecastData
from rba.inner.market_data import MarketData
from rba.inner.shortfalls import Shortfalls
from rba.offline.plan import Plan
from rba.online.books import CapBook
from rba.online.ledger import OVERRULED
from rba.policies.base import Guarantee, Hindsight
from rba.policies.spec import PolicySpec

_SNAPSHOTS = 100


@dataclass(frozen=True)
class Trial:
    """All that one run needs, so that it can be sent to another machine."""

    market: MarketData
    arrivals: ArrivalData | RequestLog
    forecast: ForecastData | None
    plan: Plan | None
    spec: PolicySpec
    seed: int
    hindsight: Hindsight


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a run earned. `loads[k]` holds each agent's load after `snapshot_items[k]` items."""

    revenue: float
    unassigned: int
    revoked: int
    overruled: int
    guarantee: Guarantee
    snapshot_items: NDArray[np.int64]
    loads: NDArray[np.float32]
    objective: float  # Revenue and the penalties avoided.
    shortfalls: Shortfalls
    caps: CapBook | None  # Under terms, the spend on each account and what is left of each cap.
    has_witness: bool = False  # Whether `trust` guarded it.


def run_trial(trial: Trial) -> Outcome:
    """Run the policy over the arrivals."""
    session = open_session(trial.market, trial.spec.fresh(), trial.forecast, trial.plan, trial.seed)
    budgets, total = np.maximum(trial.market.budgets, 1), trial.arrivals.items
    spacing = max(-(-total // _SNAPSHOTS), 1)
    items, loads = [0], [np.zeros(len(budgets))]
    for _ in chain.from_iterable(session.serve_arrivals(piece, spacing) for piece in pieces_of(trial.arrivals)):
        if session.setting.items >= min(items[-1] + spacing, total):
            items.append(session.setting.items)
            loads.append(session.spend / budgets)
    ledger = session.setting.ledger
    return Outcome(
        revenue=session.revenue,
        unassigned=total - session.assigned,
        revoked=len(session.policy.revoked()),
        overruled=int(ledger.tally[OVERRULED]),
        guarantee=guarantee_of(session, trial.hindsight),
        snapshot_items=np.array(items, np.int64),
        loads=np.array(loads, np.float32),
        objective=session.objective,
        shortfalls=session.shortfalls(),
        caps=ledger.caps,
        has_witness=session.setting.trust is not None,
    )
