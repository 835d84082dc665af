"""Choosing a policy, checking that it suits its inputs, and starting it."""

import warnings

from rba.allocator.feeding import take_values
from rba.allocator.plan_limits import UNUSED_PLAN, limits_caution, stays_in_custom_plan
from rba.allocator.session import Session
from rba.argument_checks import check_seed
from rba.display import proved_share
from rba.errors import InputError, InputWarning
from rba.inner.face import inner_of
from rba.inner.forecast_data import ForecastData
from rba.inner.goal_warnings import warn_of_unfillable_goals
from rba.inner.market_data import MarketData
from rba.inner.repeating_forecast import lay_out_forecast
from rba.models.programs.formulas import hedged_line
from rba.offline.plan import Plan
from rba.online.cap_book import before_any_item
from rba.online.guard import reset_bound
from rba.online.ledger import open_ledger
from rba.online.monitors.spike_watch import SpikeWatch
from rba.online.setting import Setting, schedule_of
from rba.online.takings import give_up_rates
from rba.online.witness.keeper import restart_witness
from rba.policies.base import OnlinePolicy
from rba.policies.registry import default_policy
from rba.policies.spec import PolicyChoice, PolicySpec, parse_policy
from rba.policies.suitability import check_suits


def choose_policy(
    choice: PolicyChoice | None, forecast: ForecastData | None, plan: Plan | None, **shared: float | None
) -> PolicySpec:
    """The policy that was named, or else the one that suits the inputs. `shared` goes to `parse_policy`."""
    spec = parse_policy(default_policy(forecast is not None, plan) if choice is None else choice, **shared)
    if plan is not None and not spec.kind.replays_plans():
        warnings.warn(UNUSED_PLAN.format(spec.text), InputWarning, 3)
    elif plan is not None and (caution := limits_caution([spec], plan)):
        warnings.warn(caution, InputWarning, 3)
    warn_of_forecast(spec, forecast)
    return spec


def open_session(
    market: MarketData, spec: PolicySpec, forecast: ForecastData | None, plan: Plan | None = None, seed: int = 0
) -> Session:
    """Start a policy on full budgets."""
    check_needs(spec, forecast, plan)
    check_seed(seed)
    schedule = None
    if plan is not None and spec.kind.replays_plans():
        schedule = schedule_of(plan, market)
    has_rates = has_common_rates(market, forecast)
    check_market(spec, market, has_rates or stays_in_custom_plan(spec, plan))
    check_clocks(market, forecast)
    market = market.over(forecast.horizon if forecast else None)
    setting = Setting(market, open_ledger(market, spec.floor if has_rates else 0.0), forecast, schedule, int(seed))
    setting.quantile = None if spec.quantile is None else float(spec.quantile)
    setting.floor, policy = float(spec.floor), spec.create()
    open_books(setting, policy, has_rates)
    start(setting, policy, spec.trust)
    return Session(spec.text, policy, setting, watch=SpikeWatch(forecast))


def start(setting: Setting, policy: OnlinePolicy, trust: float | None = None) -> None:
    """Prepare the policy and any guard for the first item. `trust` puts that guard on."""
    if setting.ledger.has_rates:
        reset_bound(setting.ledger)
    policy.start(setting)
    restart_witness(setting, trust)


def open_books(setting: Setting, policy: OnlinePolicy, has_rates: bool, has_requests: bool = False) -> None:
    """Give a fresh ledger the parts that its market, forecast and policy need."""
    market = setting.market
    if setting.ledger.values is not None or policy.reads_requests or has_requests or setting.expects_requests:
        take_values(policy, setting)
    if market.terms is not None:
        setting.ledger = before_any_item(setting.ledger, market, market.terms)
    if not has_rates:
        give_up_rates(setting.ledger)


def has_common_rates(market: MarketData, forecast: ForecastData | None) -> bool:
    """Whether each agent has one value per unit of bid, in the market and in any sample of requests."""
    if market.rates is None or forecast is None or forecast.sample is None or forecast.sample.offers.values is None:
        return market.rates is not None
    return market.offered(forecast.sample.offers, known_only=True).rates is not None


def check_market(spec: PolicySpec, market: MarketData, has_rates: bool) -> None:
    """Refuse a policy, or a guard, that cannot work on this market."""
    if not has_rates:
        guard = "floor" if spec.is_floor_given and spec.floor > 0 else None if spec.trust is None else "trust"
        check_suits(spec.text, spec.kind, guard, market.terms is not None)


def warn_of_forecast(spec: PolicySpec, forecast: ForecastData | None) -> None:
    """Say where a forecast leaves `trust` or `quantile` little to work on."""
    if forecast is not None and forecast.sample is not None and spec.trust is not None:
        share = proved_share(hedged_line(spec.trust)[1])
        message = f"requests bring their own bids, so none is sure to come, and trust promises only {share}"
        warnings.warn(f"policy {spec.text}: {message}. A floor can promise 63.2%", InputWarning, 4)
    elif forecast is not None and forecast.scenarios == 1 and spec.quantile is not None:
        message = "the forecast has one scenario, so every quantile is the forecast itself"
        warnings.warn(f"policy {spec.text}: {message}", InputWarning, 4)


def warn_of_goals(market: MarketData, forecast: ForecastData | None) -> None:
    """Name the goals that a forecast cannot fill."""
    if forecast is not None and market.terms is not None and market.terms.is_goal.any():
        warn_of_unfillable_goals(lay_out_forecast(market, forecast, warns=False))


def check_clocks(market: MarketData, forecast: ForecastData | None) -> None:
    """Refuse terms and a forecast that name different time zones."""
    terms, zone = market.terms, forecast and forecast.zone
    if terms is not None and terms.needs_times and terms.is_zone_named and zone not in (None, terms.zone):
        raise InputError(
            f"the terms are on the clock of {terms.zone}, and the forecast on that of {zone}. Read both with "
            "one time zone"
        )


def check_needs(spec: PolicySpec, forecast: ForecastData | None, plan: Plan | None) -> None:
    """Refuse a policy whose forecast or plan is missing."""
    needs, replays = spec.kind.needs, plan is not None and spec.kind.replays_plans()
    if forecast is None and needs in ("forecast", "forecast or plan") and not replays:
        plan_hint = ", or --plan" if spec.kind.replays_plans() else ""
        raise InputError(
            f"policy {spec.text} needs a {needs}: give --forecast or --history{plan_hint} (in Python, forecast=)"
        )
    if forecast is None and spec.trust is not None and not replays:
        raise InputError(
            f"policy {spec.text}: trust needs a forecast: give --forecast or --history (in Python, forecast=). "
            "A floor needs none"
        )
    if spec.quantile is not None:
        check_quantile(spec.text, forecast, replays, spec.trust is not None)


def check_quantile(text: str, forecast: ForecastData | None, replays: bool, has_trust: bool) -> None:
    """Refuse a `quantile` that would have nothing to work on."""
    if replays and (forecast is None or not has_trust):
        raise InputError(f"policy {text}: quantile cannot change a plan that is given. Give a forecast and no plan")
    if forecast is not None and forecast.sample is not None:
        raise InputError(f"policy {text}: quantile needs a forecast of types, and this is one of requests")


def check_plan(plan: object, market: MarketData) -> None:
    """Refuse anything but None or a plan for this market."""
    if isinstance(plan, Plan):
        inner_of(plan).check_market(market)
    elif plan is not None:
        raise InputError(f"expected a Plan, not a {type(plan).__name__}; read one with Plan.load")
