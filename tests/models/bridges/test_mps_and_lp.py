"""Files that HiGHS, CBC and GLPK read alike, and files that are read whole or refused."""

import gzip
import re
import shutil
import subprocess

import highspy
import numpy as np
import pytest
from cli_runner import rba_command
from random_programs import every_shape, program_of, reference_value

import rba
from rba.models.bridges.mps_and_lp import export, read_program
from rba.solvers.errors import CannotUse

needs_both = pytest.mark.skipif(
    not (shutil.which("cbc") and shutil.which("glpsol")), reason="install coinor-cbc and glpk-utils"
)


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue()


def by_cbc(path, *flags):
    answer = path.with_name("cbc.txt")
    subprocess.run(["cbc", path, *flags, "-solve", "-solution", answer], check=True, capture_output=True)
    return float(re.match(r"Optimal - objective value (\S+)", answer.read_text())[1])


def by_glpk(path):
    answer, form = path.with_name("glpk.txt"), "--lp" if path.suffix == ".lp" else "--freemps"
    subprocess.run(["glpsol", form, path, "-o", answer], check=True, capture_output=True)
    return float(re.search(r"OPTIMAL\nObjective:  obj = (\S+)", answer.read_text())[1])


def assert_read_alike(write, folder, value, maximise):
    paths = lp, mps, minimised = [folder / f"model.{form}" for form in ("lp", "mps", "min.mps")]
    for path in paths:
        write(path)
    found = [solve(lp) for solve in (by_highs, by_cbc, by_glpk)]
    found += [solve(minimised) * (-1 if maximise else 1) for solve in (by_highs, by_cbc, by_glpk)]
    found += [by_highs(mps), by_cbc(mps, "-max")] if maximise else [by_highs(mps), by_cbc(mps), by_glpk(mps)]
    assert found == pytest.approx([value] * len(found), rel=1e-6, abs=1e-6)


def writer(program):
    return lambda path: path.write_bytes(export(program, path.name.partition(".")[2]))


@needs_both
@pytest.mark.parametrize("whole_share", [0, 0.5, 1])
def test_every_kind_of_row_and_limit_means_the_same_to_three_solvers(whole_share, tmp_path):
    for seed in range(6):
        program = every_shape(seed, whole_share)
        assert_read_alike(writer(program), tmp_path, reference_value(program), program.maximise)
        for name in ("model.lp", "model.mps"):
            assert reference_value(read_program(tmp_path / name).program) == pytest.approx(reference_value(program))


@needs_both
def test_a_program_with_no_rows(tmp_path):
    assert_read_alike(writer(program_of([2], [], 0, 0, upper=3.5, integer=True, maximise=True)), tmp_path, 6, True)


@needs_both
@pytest.mark.parametrize(("flags", "value"), [([], 16.5), (["--integer"], 14)])
def test_exports_of_opt(flags, value, tmp_path):
    bids, log, long = tmp_path / "bids.csv", tmp_path / "log.csv", "e" * 300
    bids.write_text(f"agent,type,bid,budget\na b,-x: <= 3,2,9.5\n1e3,{long},3,7\nidle,free,1,1\n")
    log.write_text(f"type,count\n-x: <= 3,9\n{long},9\n")

    def write(path):
        outcome = rba_command("opt", "--bids", bids, "--arrivals", log, "--export", path, *flags, "--json")
        assert outcome.json["value"] == pytest.approx(value)
        assert ("CBC needs -max" in outcome.err) == (path.name == "model.mps")

    assert_read_alike(write, tmp_path, value, True)


@needs_both
@pytest.mark.parametrize("name", ["unweighted-program", "weighted", "weighted-program", "hardness-lp", "price-design"])
def test_exports_of_bound(name, tmp_path):
    result = rba.bound(name, lam=0.5, n=4)
    result.export(tmp_path / "sense.lp")
    assert_read_alike(result.export, tmp_path, result.value, read_program(tmp_path / "sense.lp").program.maximise)


LP = "Maximize\n obj: 2 x + y + 5\nSubject To\n cap: x + y <= 4\nBounds\n x <= 3\nGenerals\n y\nEnd\n"
MPS = "NAME m\nROWS\n N obj\n L cap\nCOLUMNS\n x obj -1 cap 1\nRHS\n RHS cap 4\nENDATA\n"


def test_a_gzipped_file_is_read_with_its_names(tmp_path):
    (tmp_path / "modèle.LP.gz").write_bytes(gzip.compress(b"\xef\xbb\xbf\\ caf\xe9\r\n" + LP.encode()))
    named = read_program(tmp_path / "modèle.LP.gz")
    assert (named.columns, named.rows, named.program.integer.tolist()) == (["x", "y"], ["cap"], [False, True])
    assert reference_value(named.program) == 12 and named.program.upper.tolist() == [3, np.inf]


@pytest.mark.parametrize(
    ("name", "contents", "message"),
    [
        ("m.txt", LP, "must end in"),
        ("m.lp", None, "No such file"),
        ("m.lp", "Dear reader, the end", "no variables|cannot read"),
        ("m.lp", LP[:45], "cut short"),
        ("m.lp.gz", gzip.compress(LP.encode())[:-12], "damaged"),
        ("m.lp", LP.replace("+ 5", "+ [ x^2 ] / 2"), "quadratic"),
        ("m.lp", LP.replace("Generals\n y", "Semi-continuous\n x"), "x is semi-continuous"),
        ("m.lp", LP.replace("End", "SOS\n s: S1:: x:1 y:2\nEnd"), "cannot read"),
        ("m.lp", LP.replace("<= 4", "<= four"), "cannot read"),
        ("m.mps", MPS.replace("RHS cap", "RHS cop"), "left out.*cop"),
        ("m.mps", MPS.replace("RHS\n", " x cap 2\nRHS\n"), "left out"),
        ("m.mps", MPS.replace("cap 1", "cap nan"), "not a number|cannot read"),
        ("m.mps", MPS.replace("cap 1", "cap one"), "not a number|cannot read"),
        ("m.mps", MPS.replace("cap 4", "cap 4,5"), "not a number|cannot read"),
    ],
)
def test_a_file_is_read_whole_or_refused(name, contents, message, tmp_path):
    if contents is not None:
        (tmp_path / name).write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    with pytest.raises(CannotUse, match=f"{name}: .*({message})"):
        read_program(tmp_path / name)
