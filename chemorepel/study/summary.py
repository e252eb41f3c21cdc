"""summary.csv, which has a row for each run, and what kinds of study read from such a row."""

import math
from pathlib import Path
from typing import Any

import pandas as pd

from chemorepel.family.true_energy import rises
from chemorepel.laws.checks import Check, as_checks
from chemorepel.models.family import Family
from chemorepel.models.names import balance_of
from chemorepel.report import methods, words
from chemorepel.report.cells import text
from chemorepel.report.methods import Method
from chemorepel.runs.result import RunResult
from chemorepel.stepping.tableaux import TABLEAUX, Tableau
from chemorepel.verification.result import LOWER_LIMITS, Verdicts

_UNLISTED = (
    *("cells_per_side", "mesh_sha256", "scheme_file", "scheme_sha256", "snapshots"),
    *("model_file", "model_sha256"),
)
_USUAL_TERMS = {"tau": 1.0, "growth": "0", "reaction": "βuᵖ − αv"}


def parameters(record: dict[str, Any]) -> dict[str, Any]:
    """The columns of a run's parameters, with one plain value each."""
    listed = {key: value for key, value in record.items() if key not in _UNLISTED}
    for key, value in listed.items():
        if isinstance(value, list):
            listed[key] = " ".join(map(str, value))
    listed["petsc_options"] = " ".join(f"-{k} {v}" for k, v in record["petsc_options"].items())
    return listed


def with_usual_terms(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with the paper's τ, f and g filled in, which a run does not record."""
    usual = rows.fillna({key: value for key, value in _USUAL_TERMS.items() if key in rows})
    return usual.mask(rows["model_name"].notna(), rows, axis=0) if "model_name" in rows else usual


def outcome(run: RunResult, checks: pd.DataFrame, folder: Path) -> dict[str, Any]:
    """The columns of how a run ended. None is a timing, so that a study repeats exactly."""
    h = run.history
    values = checks.set_index("check")["value"]
    return {
        "status": run.status,
        "reason": run.info["reason"],
        "folder": str(folder),
        "warning": run.info["warning"],
        **{key: run.info["facts"][key] for key in ("unknowns", "m0", "poincare")},
        "model": words.model(run.info),
        "steps_solved": len(h) - 1,
        "min_u": h["min_u"].min(),
        "min_v": h["min_v"].min(),
        "negative_part": h["negative_part"].max(),
        "mass_drift": values.get("mass", math.nan),
        "signal_balance": values.get("signal_balance", math.nan),
        **{key: x for name in run.species[2:] for key, x in _of_further(name, h, values).items()},
        "energy_law_defect": values.get("energy_law", math.nan),
        "energy_rise": rises(h["energy"]).max(),
        "min_energy_residual": h["energy_residual"].min(),
        "max_energy_residual": h["energy_residual"].max(),
        "final_energy": h["energy"].iloc[-1],
        "mean_iterations": h["iterations"].iloc[1:].mean(),
        "max_iterations": h["iterations"].max(),
        **h.iloc[-1].filter(like="error_").to_dict(),
        **_of_rounds(run),
    }


def _of_further(species: str, h: pd.DataFrame, values: pd.Series) -> dict[str, float]:
    least, balance = f"min_{species}", balance_of(species)
    return {least: h[least].min(), balance: values.get(balance, math.nan)}


def _of_rounds(run: RunResult) -> dict[str, Any]:
    space = run.info["facts"].get("space")
    return {"rounds": len(space["rounds"]), "space_estimate": space["estimate"]} if space else {}


def of_verification(found: Verdicts, folder: Path) -> tuple[dict[str, Any], pd.DataFrame]:
    """The columns and the checks of a verification."""
    counts = found.trials["status"].value_counts()
    columns = {
        **found.ending,
        "folder": str(folder),
        "warning": found.info["warning"],
        "model": words.model(found.info),
        **{f"trials_{status}": counts.get(status, 0) for status in ("unsolved", "refused")},
        "counterexamples": len(found.info["counterexamples"]),
    }
    lower = found.checks["check"].isin(LOWER_LIMITS)
    return columns, found.checks.assign(limit_is=lower.map({True: "at least", False: "at most"}))


def no_outcome(status: str, reason: str) -> tuple[dict[str, Any], pd.DataFrame]:
    """The columns and the checks of a run that could not be made."""
    check = Check("solver", "observed", "inconclusive", note=f"{status}: {reason}")
    return {"status": status, "reason": reason, "folder": None, "warning": ""}, as_checks([check])


def context(row: pd.Series) -> dict[str, str]:
    """The columns that a study adds to the checks of this run."""
    return {
        "run": row["run"],
        "scheme": row["variant"],
        "paper": standing(row),
        "methods": methods.encode([Method.of(row)]),
    }


def standing(row: pd.Series) -> str:
    """What a run shares with the paper, as in `Check.paper`."""
    other_problem = text(row.get("model")) or text(row.get("exact_u"))
    other_steps = is_adaptive(row) or is_limited(row) or not tableau(row).is_euler
    if other_problem or other_steps or is_refined(row):
        return ""
    if "u0" not in row:  # a search has data of its own
        return ""
    return "method and data" if words.built_in_case(row) else "method"


def is_adaptive(row: pd.Series) -> bool:
    return bool(pd.notna(row.get("time_tol")))


def is_refined(row: pd.Series) -> bool:
    """Whether the run chose its own mesh."""
    return bool(pd.notna(row.get("rounds")))


def is_limited(row: pd.Series) -> bool:
    return row.get("limiter", "none") != "none"


def tableau(record: words.Record) -> Tableau:
    return TABLEAUX[record.get("integrator", "euler")]


def stated_order(run: RunResult, size: str) -> float | None:
    """The order of u in L² that the run's scheme states for ``h`` or ``k``, if it states one."""
    return run.info["facts"].get("orders", {}).get(size)


def is_proved(run: RunResult, check: str) -> bool:
    """Whether a theorem gives this check, and the run meets its hypotheses."""
    return run.info["facts"]["theorems"].get(check) == []


def model(run: RunResult) -> Family:
    """The equations that a run solved. Not from its parameters, where a scheme may use a name."""
    return Family.of(run.info["facts"].get("model", {}))


def has_energy(run: RunResult) -> bool:
    """Whether the run's scheme states an energy of its own."""
    return bool(run.history["scheme_energy"].notna().any())


def cost(row: pd.Series, run: RunResult) -> dict[str, float]:
    """The column ``seconds``: the time in the loop, or that of all rounds."""
    if "rounds" in run.info["timings"]:
        return {"seconds": sum(run.info["timings"]["rounds"])}
    return {"seconds": (run.info["timings"]["step"] or math.nan) * row["steps_solved"]}
