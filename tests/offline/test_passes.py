"""Solves in passes, on small logs cut into tiny pieces, against HiGHS and against sums made here."""

import gc
import os
import pickle
import tempfile

import numpy as np
import polars as pl
import pytest
from cli_runner import rba_command
from part_logs import AGENTS, budgets, in_parts, request_table, terms_table

import rba
from rba.memory import memory_limit

pytestmark = pytest.mark.usefixtures("tiny_pieces")
MARKET = rba.Market.from_budgets(budgets())


def check_proof(best, table):
    """Value, feasibility and bound, from the public tables alone."""
    cost = "cost" if "cost" in table else "bid" if "bid" in table else 1.0
    edges = table.with_columns(pl.col("item").cast(pl.String), takes=cost, earns="value" if "value" in table else "bid")
    used = best.allocation.join(edges, on=["item", "agent"])
    assert used.height == best.allocation.height
    assert (used["earns"] * used["count"]).sum() == pytest.approx(best.value, rel=1e-9)
    assert used.group_by("item").agg(pl.sum("count"))["count"].max() <= 1 + 1e-9
    spend = used.group_by("agent").agg(spend=(pl.col("takes") * pl.col("count")).sum()).join(budgets(), on="agent")
    assert (spend["spend"] <= spend["budget"] * (1 + 1e-9)).all()
    worth = edges.join(best.prices, on="agent").group_by("item")
    worth = worth.agg(worth=(pl.col("earns") - pl.col("takes") * pl.col("price")).max().clip(0))["worth"].sum()
    priced = best.prices.join(budgets(), on="agent")
    assert worth + (priced["price"] * priced["budget"]).sum() == pytest.approx(best.bound, rel=1e-9)


def exact(market, table):
    return rba.optimum(market, rba.Requests.from_table(table), solver="highs", gap=1e-9)


@pytest.mark.parametrize("kind", ["values", "costs", "plain", "equal", "repeated"])
def test_passes_prove_the_optimum_of_the_whole(kind, tmp_path):
    table = request_table(kind)
    best = rba.optimum(MARKET, in_parts(table, tmp_path), gap=1e-5)
    assert best.status == "optimal"
    assert best.passes
    assert best.value == pytest.approx(exact(MARKET, table).value, rel=1e-5)
    check_proof(best, table)


def test_under_terms_all_parts_share_one_calendar(tmp_path):
    table, market = request_table("values"), rba.Market.from_budgets(terms=terms_table())
    best, whole = rba.optimum(market, in_parts(table, tmp_path), gap=1e-6), exact(market, table)
    assert best.status == "optimal"
    assert (best.value, best.net) == pytest.approx((whole.value, whole.net), rel=1e-5)
    assert best.shortfall == pytest.approx(whole.shortfall, abs=0.1)
    assert best.prices.drop("spend", "price").equals(whole.prices.drop("spend", "price"))
    assert (best.prices["spend"] <= best.prices["limit"] * (1 + 1e-9)).all()


@pytest.mark.parametrize("form", ["csv", "mixed", "pattern", "file", "query", "frame"])
def test_every_source_gives_the_same_log(form, tmp_path):
    table = request_table("costs")
    table.write_parquet(tmp_path / "one.parquet", row_group_size=701)
    source = {
        "csv": lambda: in_parts(table, tmp_path, ["csv"]),
        "mixed": lambda: in_parts(table, tmp_path, ["csv", "parquet"]),
        "pattern": lambda: in_parts(table, tmp_path) / "part-*.parquet",
        "file": lambda: tmp_path / "one.parquet",
        "query": lambda: pl.scan_parquet(tmp_path / "one.parquet").filter(pl.col("item") >= 0),
        "frame": lambda: table,
    }[form]()
    best = rba.optimum(MARKET, requests := rba.Requests.from_table(source), memory="1GB")
    assert best.passes
    check_proof(best, table)
    assert requests.table.equals(rba.Requests.from_table(table).table)


def test_an_item_may_run_through_several_parts_and_a_part_may_be_empty(tmp_path):
    table = request_table("values").head(40)
    for number, rows in enumerate([table[:0], *table.iter_slices(1), table[:0]]):
        rows.write_parquet(tmp_path / f"{number}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert rba.Requests.from_table(tmp_path).table.equals(rba.Requests.from_table(table).table)


def test_a_log_with_no_rows_is_worth_nothing(tmp_path):
    best = rba.optimum(MARKET, in_parts(request_table("values")[:0], tmp_path), memory="1GB")
    assert (best.value, best.bound, best.status, best.allocation.height) == (0, 0, "optimal", 0)


def test_the_number_of_threads_changes_nothing(tmp_path, monkeypatch):
    folder, results = in_parts(request_table("equal"), tmp_path), []
    for cores in (1, 3):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cores=cores: range(cores), raising=False)
        best = rba.optimum(MARKET, folder)
        results.append((best.value, best.bound, best.allocation.rows(), best.prices.rows()))
    assert results[0] == results[1]


def test_a_time_limit_and_ctrl_c_give_what_is_certified(tmp_path):
    def interrupt_in(number):
        def progress(step):
            if step.number == number:
                raise KeyboardInterrupt

        return progress

    folder = in_parts(table := request_table("values"), tmp_path)
    for status, options in {"time_limit": {"time_limit": 1e-9}, "interrupted": {"progress": interrupt_in(2)}}.items():
        best = rba.optimum(MARKET, folder, gap=1e-9, **options)
        assert (best.status, best.passes) == (status, 1)
        check_proof(best, table)
    with pytest.raises(KeyboardInterrupt):
        rba.optimum(MARKET, folder, progress=interrupt_in(1))


def test_with_ties_the_first_pass_alone_earns_most_of_the_optimum(tmp_path):
    table = request_table("equal")
    market = rba.Market.from_budgets(budgets().with_columns(budget=150))
    first = rba.optimum(market, in_parts(table, tmp_path), gap=1e-9, time_limit=1e-9)
    assert first.passes == 1 and first.value > 0.9 * 8 * 150


def test_an_item_that_comes_back_is_named_with_its_row(tmp_path):
    table = request_table("values")
    table[4000, "item"] = table[4001, "item"] = 5
    with pytest.raises(rba.InputError, match=rf"part-7\.parquet, row {4001 - 6000 * 7 // 11}, column 'item': item '5'"):
        rba.optimum(MARKET, in_parts(table, tmp_path))


def test_items_that_span_parts_do_not_repeat_a_warning(tmp_path):
    folder = in_parts(request_table("plain").with_columns(pl.col("bid") / 7), tmp_path)
    with pytest.warns(rba.InputWarning, match="more digits") as caught:
        rba.optimum(MARKET, folder)
    assert len(caught) == 1


def test_long_row_groups_that_may_pass_the_limit_draw_a_warning(tmp_path, monkeypatch):
    monkeypatch.setattr("rba.files.large.request_log.CHUNK_ROWS", 100)
    folder = in_parts(request_table("values"), tmp_path)
    with pytest.warns(rba.InputWarning, match="up to 546 rows.*over the limit of 450MB"):
        rba.optimum(MARKET, folder, memory="450MB")


def test_a_result_can_be_pickled(tmp_path):
    best = rba.optimum(MARKET, in_parts(request_table("values"), tmp_path))
    assert pickle.loads(pickle.dumps(best)).allocation.equals(best.allocation)


def test_what_every_part_warns_of_is_said_once(tmp_path):
    folder = in_parts(request_table("plain").with_columns(value=2.0), tmp_path)
    with pytest.warns(rba.InputWarning, match=r"part-0.*'value' is ignored.*likewise in 10 more parts") as caught:
        rba.optimum(MARKET, folder)
    assert len(caught) == 1


def test_lost_pieces_are_read_again_and_scratch_files_go_with_the_result(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(scratch := tmp_path / "scratch"))
    scratch.mkdir()
    best = rba.optimum(MARKET, in_parts(table := request_table("values"), tmp_path))
    pieces = list(scratch.glob("*/*-*"))
    assert len(pieces) > 3
    for piece in pieces[::2]:
        piece.unlink()
    check_proof(best, table)
    del best
    gc.collect()
    assert not list(scratch.iterdir())


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path, rows: path.write_bytes(path.read_bytes()[:-20]), "damaged or cut short"),
        (lambda path, rows: path.write_bytes((data := path.read_bytes())[:9] + bytes(900) + data[909:]), "damaged"),
        (lambda path, rows: rows.drop("type").write_parquet(path), "columns differ.*lacks 'type'"),
        (lambda path, rows: rows.with_columns(cost=2).write_parquet(path), "columns differ.*adds 'cost'"),
        (lambda path, rows: rows.with_columns(-pl.col("value")).write_parquet(path), "column 'value': .* is negative"),
        (lambda path, rows: rows.with_columns(pl.col("agent") + "?").write_parquet(path), "has offers but no budget"),
        (lambda path, rows: rows.with_columns(pl.col("item") - 700).write_parquet(path), r"row \d+, .*earlier rows"),
    ],
)
def test_a_fault_names_its_part(spoil, message, tmp_path):
    path = in_parts(request_table("values"), tmp_path) / "part-10.parquet"
    spoil(path, pl.read_parquet(path))
    with pytest.raises(rba.InputError, match=rf"part-10\.parquet.*{message}"):
        rba.optimum(MARKET, path.parent)


def test_what_passes_cannot_give_is_refused(tmp_path):
    folder = in_parts(request_table("values"), tmp_path)
    for options in ({"integer": True}, {"solver": "highs"}):
        with pytest.raises(rba.InputError, match="would take a solve in passes"):
            rba.optimum(MARKET, folder, memory="1GB", **options)
    with pytest.raises(rba.InputError, match="is for requests"):
        rba.optimum(rba.Market.from_arrays([[1]], 1), ["0"], memory="1GB")
    with pytest.raises(rba.InputError, match="no file matches"):
        rba.optimum(MARKET, tmp_path / "*.csv")


def test_sizes_of_memory():
    assert [memory_limit(size).limit for size in ("2GB", "1.5 gib", "800M", 5e8)] == [2e9, 1.5 * 2**30, 8e8, 5e8]
    for size in ("much", "2", -1, np.nan, True, "10MB"):
        with pytest.raises(rba.InputError, match="memory"):
            memory_limit(size)


def test_the_command_shows_its_passes_and_writes_parts(tmp_path):
    budgets().with_columns(status=pl.Series(["off"] + ["on"] * (AGENTS - 1))).write_csv(tmp_path / "budgets.csv")
    files = ["--requests", in_parts(request_table("values"), tmp_path), "--budgets", tmp_path / "budgets.csv"]
    outcome = rba_command("opt", *files, "--json", "--out", f"{tmp_path}/out/")
    assert f"Pass {outcome.json['passes']}: gap {outcome.json['gap']:.1e}" in outcome.err
    filtered = rba_command("opt", *files, "--json", "--where", "status=on", "--out", tmp_path / "out.csv")
    assert "warning" not in filtered.err
    assert filtered.json["value"] == pytest.approx(outcome.json["value"], rel=1e-4)  # That agent's budget is 0.
    counts = [table["count"].sum() for table in (pl.read_parquet(tmp_path / "out"), pl.read_csv(tmp_path / "out.csv"))]
    assert counts[0] == pytest.approx(counts[1], rel=0.01)
    assert "not empty" in rba_command("opt", *files, "--out", tmp_path / "out").err
    assert "same file as the input" in rba_command("opt", *files, "--out", files[1] / "part-3.parquet").err
    assert rba_command("run", *files, "--json").json["items"] == rba_command("compare", *files, "--json").json["items"]
    assert rba_command("check", *files).status == 0


@pytest.mark.parametrize("kind", ["values", "plain"])
def test_compare_and_its_report_run_on_pieces(kind, tmp_path):
    table = request_table(kind)
    parted, whole = (rba.compare(MARKET, log) for log in (in_parts(table, tmp_path), table))
    assert parted.optimum.passes
    assert parted.table.drop("ratio").equals(whole.table.drop("ratio"))
    assert parted.table["ratio"].to_numpy() == pytest.approx(whole.table["ratio"].to_numpy(), rel=2e-4)
    assert parted.notes == whole.notes
    rba.save_report(parted, tmp_path / "report.html")
    assert "2,000 items" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("fits", [True, False])
def test_a_backtest_fetches_a_horizon_or_a_piece_at_a_time(fits, tmp_path, monkeypatch):
    monkeypatch.setattr("rba.memory.Memory.holds", lambda _, bids: fits and bids < 5000)
    folder = in_parts(table := request_table("values"), tmp_path)
    parted, whole = (rba.backtest(MARKET, log, ["greedy", "dual-descent"], window=2) for log in (folder, table))
    assert parted.ratios.drop("ratio", "bound").equals(whole.ratios.drop("ratio", "bound"))
    assert parted.ratios["bound"].to_numpy() == pytest.approx(whole.ratios["bound"].to_numpy(), rel=1e-4)
    rba.save_report(parted, tmp_path / "report.html")
    forecasts = [rba.Forecast.from_history(log, window=2).table for log in (folder, table)]
    assert forecasts[0].drop("item").equals(forecasts[1].drop("item"))
