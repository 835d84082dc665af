"""Looking for quotas and prices with more slack. Each is judged by `Account`, so nothing rests on a solver."""

from dataclasses import replace

import numpy as np

from rba.models.programs.formulas import curvature
from rba.models.solve.rounding import ExactMoney, round_plan
from rba.offline.objectives import curve_of
from rba.online.loops import Floats, Ints
from rba.online.witness.account import Account, Standing
from rba.solvers import native
from rba.solvers.certificate import repair, valid_prices
from rba.solvers.curves import LINEAR, Curve
from rba.solvers.problem import Instance

# The first plan's loads must be near its prices, and are only as accurate as the root of its gap.
_FIRST_GAP, _GAP = 1e-10, 1e-4
_MOST_EPOCHS = 200  # Work is limited by steps and not by time, so that decisions can be repeated.


def first_witness(account: Account, earlier: Standing | None) -> tuple[Standing, Ints]:
    """A witness that is no worse than `hedged`'s or the `earlier` one, and the most quotas that each type may have.

    That limit is what the `hedged` plan gives the type, and what fits in the room that it leaves. Without one, a policy
    could leave the items that were planned, while renewals reserved their budgets for others that never come.
    """
    hedged = _hedged(account, account.sure_to_come, _FIRST_GAP, [])
    held, room = account.held_by(hedged.quotas), account.open_room - account.reserved_by(hedged.quotas)
    limits = held + account.held_by(_plan(account, account.sure_to_come - held, room))
    plans = [hedged, account.best(_plan(account, limits, account.open_room), [])]
    if earlier is not None:
        plans, limits = [*plans, earlier], np.maximum(limits, account.held_by(earlier.quotas))
    return _filled(account, _best([_repriced(account, plan) for plan in plans]), limits), limits


def renewed(account: Account, standing: Standing, limits: Ints) -> Standing:
    """A witness that is no worse than this one, with at most so many quotas of each type."""
    standing = _repriced(account, standing)
    if not limits.any():
        return standing
    by_revenue = account.best(_plan(account, limits, account.open_room), [standing.prices])
    return _filled(account, _best([standing, by_revenue, _hedged(account, limits, _GAP, [standing.prices])]), limits)


def _best(standings: list[Standing]) -> Standing:
    return max(standings, key=lambda standing: standing.slack)


def _repriced(account: Account, standing: Standing) -> Standing:
    """The same quotas, with the prices at which the sure items add least to the bound.

    Above its least price ℓ, an agent is one of the paper's whose bids and budget are scaled by u − ℓ.
    """
    least = account.least_prices(account.reserved_by(standing.quotas))
    scales, sure = np.maximum(account.sure_share - least, 1e-9), account.instance(account.sure, account.budgets)
    scaled = replace(sure, bids=sure.bids * scales[sure.bidders], budgets=sure.budgets * scales)
    return account.best(standing.quotas, [standing.prices, least + scales * _solve(scaled, LINEAR, _GAP)[1]])


def _filled(account: Account, standing: Standing, limits: Ints) -> Standing:
    """The same prices, with the quotas that reserve the most under them."""
    quotas = _plan(account, limits, account.room_at(standing.prices))
    return _best([standing, account.best(quotas, [standing.prices])])


def _hedged(account: Account, counts: Ints, gap: float, proposals: list[Floats]) -> Standing:
    """The `hedged` plan on top of the spend, with its prices less κ."""
    rest, kappa, agents = account.instance(counts, account.budgets), curvature(account.trust), len(account.room)
    # The curve is one of the whole load, so each agent's spend goes in as a type that only it bids on.
    bids = np.where(account.spend > 0, account.ledger.top_bids * account.rates, 1.0)
    with_spend = replace(
        rest,
        starts=np.concatenate([rest.starts, len(rest.bids) + 1 + np.arange(agents)]),
        bidders=np.concatenate([rest.bidders, np.arange(agents, dtype=np.int32)]),
        bids=np.concatenate([rest.bids, bids]),
        counts=np.concatenate([rest.counts, account.spend * account.rates / bids]),
    )
    items, prices = _solve(with_spend, curve_of("hedged", account.trust), gap)
    within = account.instance(counts, np.maximum(account.open_room - kappa * account.budgets, 0))
    return account.best(_rounded(account, within, items[: len(rest.bids)]), [prices - kappa, *proposals])


def _plan(account: Account, counts: Ints, room: Ints | Floats) -> Ints:
    """Quotas that earn the most from so much of each budget."""
    rest = account.instance(counts, room)
    return _rounded(account, rest, _solve(rest, LINEAR, _GAP)[0])


def _solve(instance: Instance, curve: Curve, gap: float) -> tuple[Floats, Floats]:
    if not (instance.most_items() > 0).any():
        return np.zeros(len(instance.bids)), (instance.budgets == 0).astype(np.float64)
    claim = native.solve(instance, curve, gap=gap, most_epochs=_MOST_EPOCHS)
    return claim.items, valid_prices(instance, claim.prices)


def _rounded(account: Account, rest: Instance, items: Floats) -> Ints:
    if not items.any():
        return np.zeros(len(items), np.int64)
    return round_plan(rest, ExactMoney(account.market.bids, account.open_room), repair(rest, items))
