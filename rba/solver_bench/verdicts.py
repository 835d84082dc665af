"""From the runs on one input to a row for each solver: medians, and the claims that did not hold."""

from statistics import median
from typing import Any

Row = dict[str, Any]

SOLVED = ("optimal", "infeasible", "unbounded")
CLAIM_ONLY = "claim only"
# Only a point that keeps every constraint this closely is held against another solver.
_WITNESS_VIOLATION = 1e-8
_PROVEN_BOUNDS = ("duals", "nearly feasible duals", "prices")


def with_wrong_claims(runs: list[Row], gap: float, maximises: bool) -> list[Row]:
    """Mark each run whose own answer falls short of its claim, or that another's answer on the same input refutes."""
    judged = []
    for run in runs:
        if reason := _refutation(run, runs, gap, 1 if maximises else -1):
            status = {"optimal": "stalled", "infeasible": "failed", "unbounded": "failed"}.get(run["status"])
            judged.append(run | {"status": status or run["status"], "proof": "none", "wrong_claim": reason})
        else:
            judged.append(run | {"wrong_claim": _shortfall(run, gap)})
    return judged


def combined(runs: list[Row]) -> Row:
    """One solver's runs on one input: the verdict of the worst, the median times, and the range of the solve times."""
    row = dict(max(runs, key=lambda run: (run["status"] not in SOLVED, bool(run.get("wrong_claim")))))
    measured = {
        name: [run[name] for run in runs if run.get(name) is not None]
        for name in ("build_seconds", "solve_seconds", "peak_memory_mb")
    }
    row |= {name: median(figures) for name, figures in measured.items() if figures}
    if seconds := measured["solve_seconds"]:
        row |= {"solve_seconds_min": min(seconds), "solve_seconds_max": max(seconds)}
    if 0 < (solved := sum(run["status"] in SOLVED for run in runs)) < len(runs):
        row["message"] = f"only {solved} of {len(runs)} runs succeeded. {row.get('message') or ''}".strip()
    return row


def _shortfall(run: Row, gap: float) -> str | None:
    if run.get("claimed") in ("infeasible", "unbounded") and run["status"] == "failed":
        return f"it claimed {run['claimed']}, but a market always has an optimum"
    if run.get("claimed") != "optimal" or run["status"] == "optimal":
        return None
    if (run.get("violation") or 0) > gap:
        return f"it claimed optimal, but its point breaks a constraint by {run['violation']:.1e}"
    if run["status"] == "time_limit":  # It was right to its own tolerance, and had no time for a finer one.
        return None
    if run.get("gap") is None:
        return "it claimed optimal, but its duals prove no bound"
    return f"it claimed optimal, but the verified gap is {run['gap']:.1e}"


def _refutation(run: Row, runs: list[Row], gap: float, sense: int) -> str | None:
    status, proof = run["status"], run.get("proof")
    witnesses = [
        other for other in runs if other.get("violation") is not None and other["violation"] <= _WITNESS_VIOLATION
    ]
    best = max(witnesses, key=lambda other: sense * other["value"], default=None)
    if status == "infeasible" and best is not None:
        return f"it claimed infeasible, but {best['solver']} found a feasible point"
    for other in runs:
        by_ray = other.get("proof") == "ray" and other["status"] != status
        if by_ray and status in SOLVED and proof in (CLAIM_ONLY, "branch and bound"):
            return f"it claimed {run['claimed']}, but {other['solver']}'s ray shows the program to be {other['status']}"
        if status == "unbounded" and proof == CLAIM_ONLY and other.get("proof") in _PROVEN_BOUNDS:
            return f"it claimed unbounded, but {other['solver']}'s duals prove a bound"
    if best is None or proof not in (CLAIM_ONLY, "branch and bound") or run.get("value") is None:
        return None
    limit, name = (run["value"], "an optimum") if proof == CLAIM_ONLY else (run["bound"], "a bound")
    if sense * (best["value"] - limit) > max(gap, 1e-6) * max(abs(best["value"]), 1):
        return f"it claimed {name} of {limit:.10g}, but {best['solver']} found a point worth {best['value']:.10g}"
    return None
