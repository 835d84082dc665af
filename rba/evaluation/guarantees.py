"""What is proved of a policy, or of its guard, on an input that has been served."""

from collections.abc import Sequence

from rba.allocator.session import Session
from rba.display import proved_share
from rba.inner.face import inner_of
from rba.inner.forecast_data import ForecastData
from rba.inner.market_data import MarketData
from rba.offline.forecast_share import forecast_share
from rba.offline.optimum import Optimum
from rba.online.ledger import OVERRULED
from rba.online.sure_items import planned_items, sure_items
from rba.online.witness.account import Account
from rba.policies.base import Guarantee, Hindsight, lowered_by
from rba.policies.spec import PolicySpec
from rba.solvers.problem import Floats


def hindsights_of(
    specs: Sequence[PolicySpec],
    market: MarketData,
    forecast: ForecastData | None,
    expected: Floats | None,
    best: Optimum,
) -> tuple[float | None, list[Hindsight]]:
    """λ for the `expected` items, and each policy's hindsight. A quantile, or `trust`, has its own λ."""
    optimum = best.bound / 10.0**market.exponent
    if expected is None:
        return None, [Hindsight(None, optimum)] * len(specs)
    shares: dict[bytes, float] = {}

    def share_of(counts: Floats) -> float:
        if (key := counts.tobytes()) not in shares:
            shares[key] = forecast_share(market, inner_of(best).counts, counts, best)
        return shares[key]

    def hindsight_of(spec: PolicySpec) -> Hindsight:
        planned = share_of(planned_items(market, forecast, expected, spec.quantile if spec.kind.plans else None))
        if spec.trust is None:
            return Hindsight(planned, optimum)
        sure = sure_items(market, forecast, expected, spec.quantile).astype(float)
        return Hindsight(planned, optimum, share_of(sure))

    return share_of(expected), [hindsight_of(spec) for spec in specs]


def guarantee_of(session: Session, hindsight: Hindsight) -> Guarantee:
    """The better of the guard's and the policy's own, which lapses once the guard has overruled it."""
    ledger = session.setting.ledger
    holds = not ledger.tally[OVERRULED] and (ledger.has_rates or session.policy.holds_with_values)
    own = Guarantee() if not holds else session.policy.guarantee(session.setting, hindsight)
    if session.setting.trust is None:
        return Guarantee(ledger.floor) if ledger.floor > (own.ratio or 0) else own
    witnessed = _witnessed(Account(session.setting), hindsight)
    if own.ratio is None or own.ratio <= (witnessed.ratio or 0):
        return witnessed
    caveats = ["the guarantee shown is the policy's own, since that of trust is lower here"]
    return Guarantee(own.ratio, "; ".join(filter(None, [*caveats, own.caveat])))


def _witnessed(account: Account, hindsight: Hindsight) -> Guarantee:
    if hindsight.optimum == 0:
        return Guarantee()
    standing, share = account.current(), hindsight.sure_share
    line = account.sure_share * share + account.other_share * (1 - share)
    line = min(line, standing.bound / hindsight.optimum)  # λ and the optimum are only as exact as their solves.
    losses = {
        "sure items that never came": standing.reserved / hindsight.optimum,
        "the size of bids and rounding": max(-standing.slack, 0) / hindsight.optimum,
    }
    basis = f"λ = {share:.3f} for its sure items gives {proved_share(line)}"
    return Guarantee(max(line - sum(losses.values()), 0.0), "; ".join(filter(None, [basis, lowered_by(losses)])))
