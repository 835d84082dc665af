"""The part of re-pricing that follows the traffic. It is the same whether prices are shares of bids or in value."""

from rba.inner.forecast_data import ForecastData
from rba.policies.adaptive.clock import Clock, open_clock
from rba.policies.adaptive.futures import Futures, futures_of
from rba.policies.adaptive.method import Method
from rba.policies.adaptive.outlook import Outlook, open_outlook
from rba.policies.adaptive.recent import Recent, open_recent
from rba.policies.adaptive.scenarios import Scenarios
from rba.times import DAY


def open_foresight(
    forecast: ForecastData, scenarios: Scenarios, method: Method, ticks: int, first_time: int
) -> tuple[Method, Scenarios, Futures, Clock, Recent, Outlook]:
    """The first fields of a `Repricing` or a `ValuedFutures`, before the first checkpoint."""
    futures, clock = futures_of(scenarios, forecast.horizon == DAY, method), open_clock(forecast, ticks, first_time)
    return method, scenarios, futures, clock, open_recent(scenarios), open_outlook(scenarios)
