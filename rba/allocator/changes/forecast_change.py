"""Carrying on with another forecast, and with it another plan."""

import warnings

from rba.allocator.feeding import given_guard, take_values
from rba.allocator.opening import check_clocks, check_quantile
from rba.allocator.plan_limits import accepted_plan, is_custom, may_leave_plan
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
    replays = schedule is not None and policy.replays_plans()
    only_replays = is_custom(schedule) and not may_leave_plan(type(policy), setting.is_guarded)
    check_clocks(setting.market, forecast)
    if setting.quantile is not None:
        check_quantile(text, forecast, replays, setting.trust is not None)
    if not setting.ledger.has_rates and not only_replays:
        check_suits(text, type(policy), given_guard(text, policy, setting), setting.market.terms is not None)
    if schedule is not None:
        schedule = accepted_plan(text, policy, setting, schedule, stacklevel=3)
    elif is_custom(setting.schedule):
        message = "the custom plan and its constraints end with the old forecast; pass plan= to keep some"
        warnings.warn(message, InputWarning, 3)
    setting.forecast, setting.schedule = forecast, schedule and schedule.for_market(setting.market)
    setting.cache.clear()
    if setting.expects_requests:
        take_values(policy, setting)
    session.watch = SpikeWatch(forecast, session.watch.memory())
    policy.forecast_changed(setting)
    revise_witness(setting)
