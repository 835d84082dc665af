"""Carrying on with another forecast, and with it another plan."""

import warnings

from rba.allocator.feeding import given_guard, take_values
from rba.allocator.opening import check_clocks, check_quantile
from rba.allocator.plan_limits import UNUSED_PLAN, caution, may_leave_plan
from rba.allocator.session import Session
from rba.errors import InputWarning
from rba.inner.forecast_data import ForecastData
from rba.online.monitors.spike_watch import SpikeWatch
from rba.online.setting import Schedule
from rba.online.witness.keeper import revise_witness
from rba.policies.suitability import check_suits


def change_forecast(session: Session, forecast: ForecastData | None, schedule: Schedule | None) -> None:
    """Replace the forecast and the user's plan, or refuse and change nothing. Warn of what will not be kept."""
    setting, policy, text = session.setting, session.policy, session.text
    was_custom, is_custom = (plan is not None and plan.objective == "custom" for plan in (setting.schedule, schedule))
    replays = schedule is not None and policy.needs == "forecast or plan"
    may_leave = may_leave_plan(type(policy), setting.is_guarded)
    check_clocks(setting.market, forecast)
    if setting.quantile is not None:
        check_quantile(text, forecast, replays, setting.trust is not None)
    if not setting.ledger.has_rates and (may_leave or not is_custom):
        check_suits(text, type(policy), given_guard(text, policy, setting), setting.market.terms is not None)
    if schedule is None and was_custom:
        message = "the custom plan and its constraints end with the old forecast; pass plan= to keep some"
        warnings.warn(message, InputWarning, 3)
    elif schedule is not None and not replays:
        warnings.warn(UNUSED_PLAN.format(text), InputWarning, 3)
    elif is_custom and not was_custom and may_leave:
        warnings.warn(caution([text]), InputWarning, 3)
    setting.forecast, setting.schedule = forecast, schedule and schedule.for_market(setting.market)
    setting.cache.clear()
    if setting.expects_requests:
        take_values(policy, setting)
    session.watch = SpikeWatch(forecast, session.watch.memory())
    policy.forecast_changed(setting)
    revise_witness(setting)
