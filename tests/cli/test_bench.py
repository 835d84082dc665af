import polars as pl
import pytest
from cli_runner import rba_command


def test_own_files_and_a_program(tmp_path):
    (tmp_path / "bids.csv").write_text("agent,type,bid,budget\na,x,2,4\na,y,1,\nb,x,1,10\n")
    (tmp_path / "arrivals.csv").write_text("type,count\nx,3\ny,1\n")
    files = {"bids": "bids.csv", "arrivals": "arrivals.csv", "out": "out.csv", "plot": "profile.svg"}
    flags = [f"--{flag}={tmp_path / name}" for flag, name in files.items()]
    outcome = rba_command("bench", *flags, "--family", "balance-lp:n=2", "--solver", "highs-simplex", "--json")

    solves = outcome.json["solves"]
    assert [solve["value"] for solve in solves] == pytest.approx([0.75, 5.5])
    assert all(solve["claimed"] == solve["status"] == "optimal" and solve["gap"] <= 1e-4 for solve in solves)
    assert all(min(solve["build_seconds"], solve["solve_seconds"], solve["peak_memory_mb"]) > 0 for solve in solves)
    table = pl.read_csv(tmp_path / "out.csv")
    assert table["value"].to_list() == pytest.approx([0.75, 5.5])
    assert {"processor", "cores", "highspy", "target_gap"} <= set(table.columns)
    assert table["highspy"][0] in (tmp_path / "profile.svg").read_text(encoding="utf-8")
    assert "[2/2]" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--solver nativ", "Did you mean 'native'"),
        ("--family zip", "Did you mean 'zipf'"),
        ("--family zipf:n=3", "takes no options"),
        ("--family ranking-lp:n=999", "too large"),
        ("--family ranking-lp:n", "look like"),
        ("--family ranking-lp:n=2 --solver native", "These can"),
        ("--family wild --size 100 --solver max-flow", "These can"),
        ("--solver highs:presolv=off", "unknown option 'presolv'. Did you mean 'presolve'"),
        ("--solver highs:threads=many", "'many' is no value"),
        ("--solver highs:presolve=maybe", "'maybe' is no value"),
        ("--solver highs:presolve", "name=value"),
        ("--solver glop:speed=1", "unknown option 'speed'"),
        ("--solver pdlp:termination_criteria.speed=1", "unknown option 'termination_criteria.speed'"),
        ("--solver cp-sat:num_workers=many", "'many' is no value"),
        ("--solver scip:limits/speed=1", "limits/speed"),
        ("--solver clarabel:max_iters=1", "Did you mean 'max_iter'"),
        ("--solver clarabel:direct_solve_method=magic", "rejected an option"),
        ("--solver native:speed=1", "takes no options"),
        ("--solver absent.solve", "No module named 'absent'"),
        ("--model absent.mps", "absent.mps"),
        ("--model notes.txt", "must end in .mps or .lp"),
        ("--repeats 0", "repeats"),
        ("--integer --objective potential", "not both"),
        ("--integer --family ranking-lp:n=2", "applies to markets"),
        ("--objective potentail", "Did you mean 'potential'"),
        ("--report page.pdf", ".html"),
        ("--gap nan", "gap must be"),
        ("--time-limit 0", "time limit above 0"),
        ("--size 0", "size must be"),
        ("--size 999999999999", "size must be"),
        ("--bids bids.csv", "both --bids and --arrivals"),
        ("--plot profile.doc", ".png"),
    ],
)
def test_refusals(arguments, message):
    outcome = rba_command("bench", *arguments.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_repeated_option_of_a_program_is_refused():
    outcome = rba_command("bench", "--family", "ranking-lp:n=3,n=4")
    assert outcome.status == 2 and "given twice: 'n=4'" in outcome.err
