import warnings
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl
import pytest
from cli_runner import rba_command
from logs import day, hourly_log, log_of, random_log
from part_logs import request_table

from rba import Forecast, InputError, InputWarning, ReadOptions
from rba.times import parse_horizon

pytestmark = pytest.mark.filterwarnings("error::rba.InputWarning")


def totals(forecast):
    return forecast.table.group_by("scenario").agg(pl.col("count").sum()).sort("scenario")["count"].to_list()


def forecast_and_warnings(log, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forecast = Forecast.from_history(log, **options)
    return forecast, "\n".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize(("horizon", "minutes"), [("1d", 1440), ("6h", 360), ("90m", 90), ("2d", 2880)])
def test_cells_match_a_count_by_hand(horizon, minutes):
    log, span = random_log(12, rate=2000), timedelta(minutes=minutes)
    begin, expected = day(12) - 5 * span, Counter()
    for time, kind, _ in log.filter(pl.col("time") >= begin).iter_rows():
        expected[kind, (time - begin) // span, (time - begin) % span * 24 // span] += 1
    table = Forecast.from_history(log, horizon=horizon, window=5).table
    assert {(row[0], row[2], row[3]): row[1] for row in table.iter_rows()} == expected
    assert table["start"][0] == day(12)


def test_rows_with_one_timestamp_add_up():
    log = pl.concat([hourly_log(range(3))] * 2).sort("time")
    assert totals(Forecast.from_history(log, window=3)) == [48, 96, 144]


def test_weeks_count_back_from_the_last_whole_day():
    forecast, said = forecast_and_warnings(hourly_log(range(18)).head(-20), horizon="7d", window=2)
    assert totals(forecast) == [24 * sum(range(4, 11)), 24 * sum(range(11, 18))]
    assert "last horizon stops at 2026-03-19 03:30" in said


def test_an_empty_day_is_a_scenario_without_traffic():
    with pytest.warns(InputWarning, match="no rows.*no traffic.*: 2026-03-04$"):
        assert totals(Forecast.from_history(hourly_log([0, 1, 3, 4]), window=4)) == [48, 0, 96, 120]


def test_only_gaps_in_the_window_are_named():
    Forecast.from_history(hourly_log([0, 3, 4]), window=2)
    with pytest.warns(InputWarning, match="forecast: 2026-03-04$"):
        Forecast.from_history(hourly_log([0, 3, 4]), window=3)


def test_a_row_with_no_items_vouches_for_its_day():
    log = pl.concat([hourly_log([0]), log_of([(day(1), "x", 0)]), hourly_log([2])])
    assert totals(Forecast.from_history(log, window=3)) == [24, 0, 72]


def test_a_long_break_is_skipped():
    with pytest.warns(InputWarning, match="from 2026-03-04 until 2026-04-11: taken as a break"):
        assert totals(Forecast.from_history(hourly_log([0, 1, 40, 41]), window=3)) == [48, 984, 1008]


@pytest.mark.parametrize("horizon", ["1d", "1s"])
@pytest.mark.parametrize("stray", [datetime(1, 1, 1), datetime(1970, 1, 1), datetime(9999, 12, 31, 23, 59)])
def test_a_stray_timestamp_changes_nothing(stray, horizon):
    log = hourly_log(range(3))
    clean, _ = forecast_and_warnings(log, horizon=horizon)
    forecast, said = forecast_and_warnings(pl.concat([log, log_of([(stray, "x", 1)])]).sort("time"), horizon=horizon)
    assert forecast.table.equals(clean.table)
    assert f"left out: {stray.date().isoformat()}" in said


def test_a_log_shorter_than_the_window_is_not_diluted():
    with pytest.warns(InputWarning, match="3 of the window's 14"):
        assert Forecast.from_history(hourly_log(range(3))).items == 48


@pytest.mark.parametrize("log", [hourly_log(range(6)), random_log(6)])
@pytest.mark.parametrize("hours", [1, 12, 20])
def test_incomplete_first_and_last_days_are_left_out(log, hours):
    whole = Forecast.from_history(log.filter(pl.col("time").is_between(day(1), day(5))), window=4)
    forecast, said = forecast_and_warnings(log.filter(pl.col("time").is_between(day(1, -hours), day(5, hours))))
    assert totals(forecast) == totals(whole)
    assert "first horizon starts" in said
    assert "last horizon stops" in said


def test_two_halves_are_kept_with_a_warning():
    forecast, said = forecast_and_warnings(hourly_log(range(2)).slice(12, 24))
    assert totals(forecast) == [12, 24]
    assert "may be too low" in said


@pytest.mark.parametrize("rate", [2, 5, 30])
def test_a_sparse_log_keeps_its_days(rate):
    for seed in range(25):
        log = random_log(10, rate, seed)
        forecast, _ = forecast_and_warnings(log)
        assert forecast.items * forecast.scenarios == pytest.approx(len(log))


def test_office_hours_and_short_saturdays_are_whole_days():
    hours = [range(9, 12 if number % 7 == 5 else 17) for number in range(20)]
    log = log_of([(day(number, hour), "x", 50) for number in range(20) for hour in hours[number]])
    assert Forecast.from_history(log.filter(pl.col("time") < day(19)), window=14).scenarios == 14
    assert totals(forecast_and_warnings(log)[0])[-1] == 150


def test_a_log_of_dates_has_no_periods():
    log = pl.DataFrame({"date": [date(2026, 1, number) for number in (1, 2, 3)], "type": "x", "count": [5, 7, 9]})
    forecast = Forecast.from_history(log, window=3)
    assert (forecast.periods, totals(forecast)) == (1, [5, 7, 9])


@pytest.mark.parametrize(("first", "hours"), [(date(2026, 3, 28), 23), (date(2026, 10, 24), 25)])
@pytest.mark.parametrize("form", ["offsets", "zoned", "epoch"])
def test_days_follow_the_logs_own_clock(first, hours, form):
    zone = ZoneInfo("Europe/Paris")
    begin = datetime(first.year, first.month, first.day, tzinfo=zone).astimezone(UTC)
    times = [(begin + timedelta(minutes=20 * step)).astimezone(zone) for step in range(3 * (48 + hours))]
    column = {
        "offsets": [time.isoformat() for time in times],
        "zoned": pl.Series([time.astimezone(UTC) for time in times]).dt.convert_time_zone("Europe/Paris"),
        "epoch": [int(time.timestamp()) for time in times],
    }[form]
    options = ReadOptions(time_zone="Europe/Paris") if form == "epoch" else None
    forecast = Forecast.from_history(pl.DataFrame({"time": column, "type": "x"}), window=3, options=options)
    assert totals(forecast) == [72, 3 * hours, 72]


def test_rows_out_of_order_are_reported_and_count_on_their_own_day():
    log = hourly_log(range(3))
    with pytest.warns(InputWarning, match="order"):
        assert totals(Forecast.from_history(pl.concat([log[:5], log[6:], log[5]]), window=3)) == [24, 48, 72]


def test_new_and_quiet_types_are_named():
    parts = [hourly_log(range(10)), hourly_log([8, 9], "new"), hourly_log(range(5), "quiet"), hourly_log([0], "gone")]
    forecast, said = forecast_and_warnings(pl.concat(parts).sort("time"), window=8)
    expected = dict(forecast.table.group_by("type").agg(pl.col("count").sum() / 8).iter_rows())
    assert expected == {"x": 3 * 52, "new": 3 * 19, "quiet": 3 * 12}
    new, quiet = said.split("\n")
    assert "are new" in new and ": 'new'." in new
    assert "gone quiet" in quiet and ": 'quiet'." in quiet


@pytest.mark.parametrize("horizon", ["90m", "1.5h", "1h30m", " 90 min", "5400s", timedelta(minutes=90)])
def test_ways_to_write_a_horizon(horizon):
    assert parse_horizon(horizon) == 5_400_000_000


@pytest.mark.parametrize("horizon", ["", "1", "0d", "-1d", "1M", "1mo", "d", "0.5s", "99999999d", 1, timedelta(0)])
def test_bad_horizons_are_refused(horizon):
    with pytest.raises(InputError, match="horizon must be"):
        Forecast.from_history(hourly_log([0]), horizon=horizon)


@pytest.mark.parametrize("window", [0, -1, 1.5, "3"])
def test_bad_windows_are_refused(window):
    with pytest.raises(InputError, match="window must be"):
        Forecast.from_history(hourly_log([0]), window=window)


def test_the_command_saves_what_history_gives(tmp_path):
    log = hourly_log([0, 1, 3])
    log.write_csv(tmp_path / "log.csv")
    outcome = rba_command("forecast", "--history", tmp_path / "log.csv", "--window", 3, "--out", tmp_path / "f.csv")
    assert "48.0 items" in outcome.out
    assert "warning: horizons with no rows" in outcome.err
    saved, (made, _) = Forecast.from_table(tmp_path / "f.csv"), forecast_and_warnings(log, window=3)
    assert saved.table.equals(made.table)
    assert rba_command("forecast", "--arrivals", tmp_path / "log.csv", "--window", 1, "--json").json["items"] == 96


def test_the_command_refuses_a_log_without_times_and_writing_over_it(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text("type\nx\n")
    outcome = rba_command("forecast", "--history", path)
    assert outcome.status == 2
    assert "log.csv has no column 'time'" in outcome.err
    hourly_log([0]).write_csv(path)
    assert rba_command("forecast", "--history", path, "--out", path).status == 2


@pytest.mark.usefixtures("tiny_pieces")
@pytest.mark.filterwarnings("ignore::rba.InputWarning")
@pytest.mark.parametrize(("kind", "is_query"), [("values", False), ("plain", False), ("values", True)])
def test_one_log_of_requests_that_does_not_fit_is_never_held_whole(kind, is_query, tmp_path, monkeypatch):
    table = request_table(kind)
    expected = Forecast.from_history(table, window=2).table
    table.write_parquet(path := tmp_path / "log.parquet")
    monkeypatch.setattr("rba.memory.Memory.holds", lambda _, bids: bids < 5000)
    monkeypatch.setattr("rba.traffic.read_requests", lambda *_, **__: pytest.fail("the log was read whole"))
    found = Forecast.from_history(pl.scan_parquet(path) if is_query else path, window=2).table
    assert found.equals(expected)


@pytest.mark.filterwarnings("ignore::rba.InputWarning")
def test_requests_that_could_be_arrivals_are_told_by_their_first_rows(monkeypatch):
    table = request_table("plain")
    assert {"type", "bid"} <= set(table.columns) and "value" not in table.columns
    expected = Forecast.from_history(table, window=2).table
    monkeypatch.setattr("rba.traffic.read_arrivals", lambda *_, **__: pytest.fail("the log was read whole"))
    assert Forecast.from_history(table.lazy(), window=2).table.equals(expected)
