"""Many seeded runs far from the paper's scales: none may fail a proved check."""

import argparse
import math
import multiprocessing
import random
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import chemorepel
from chemorepel.models.family import COEFFICIENTS, Family
from chemorepel.runs.parameters import applies
from chemorepel.runtime.progress import progress_bar
from chemorepel.schemes import BUILT_IN
from chemorepel.stepping.tableaux import TABLEAUX

_FORMULAS: list[dict[str, Any]] = [
    {"growth": "u*(1-u)"},
    {"reaction": "-u*v"},
    {"reaction": "u/(1+u^2) - v", "tau": 0},
]


def draw(
    seed: int, dimensions: tuple[int, ...] = (1, 1, 2, 2, 3), top: int = 8, plain: bool = False
) -> dict[str, Any]:
    """The arguments of `simulate` for this seed, with u of degree `top` at most.

    A `plain` run has the paper's model and fixed steps of backward Euler.
    """
    rng = random.Random(seed)

    def power(low: float, high: float) -> float:
        return float(f"{10 ** rng.uniform(low, high):.3g}")

    scheme, d = rng.choice(list(BUILT_IN)), rng.choice(dimensions)
    side = rng.choice([1.0, power(-1, 1), power(-3, 4), power(-3, 4)])
    mean = rng.choice([0.0, power(-10, 0), power(-1, 1), power(-1, 1), power(0, 4)])
    signal = rng.choice([0.0, mean**2, power(-3, 2), power(0, 1.5)])

    def shape() -> str:
        wave = "*".join(f"cos({rng.choice([1, 2])}*pi*{axis}/{side})" for axis in "xyz"[:d])
        ramp = f"max(0, 4*x/{side} - 2)"
        return rng.choice([f"1 + {wave}", f"1 + {wave}/2", f"1 + {wave}/1e6", ramp, "1"])

    options: dict[str, Any] = {
        "scheme": scheme,
        "box": [side] * d,
        "cells": rng.choice({1: [3, 10, 50, 1000], 2: [2, 5, 12], 3: [2, 4]}[d]),
        "u0": f"{mean}*({shape()})",
        "v0": f"{signal}*({shape()})",
        "k": power(-12, 2),
        "steps": rng.choice([3, 10]),
        "linear_solver": rng.choice(["direct", "direct", "krylov"]),
        "solver": rng.choice(["auto", "auto", "auto", "newton"]),
    }
    if rng.random() < 0.2:  # until rest
        options["k"] = power(-0.5, 2)
        options["steps"] = math.ceil(50 / math.log1p(options["k"]))
        options["cells"] = min(options["cells"], 50)
    if applies("eps", BUILT_IN[scheme]):
        options["eps"] = power(-10, -1)
    if applies("degree", BUILT_IN[scheme]):
        options["degree"] = min(top, rng.choice({1: [1, 2, 4, 8], 2: [1, 1, 2, 3], 3: [1]}[d]))
        options["cells"] = min(options["cells"], 1000 // options["degree"])
    return options if plain else _with_newer_terms(_extended(options, rng, power), rng, power)


def _extended(
    options: dict[str, Any], rng: random.Random, power: Callable[[float, float], float]
) -> dict[str, Any]:
    """The same run, more often than not with another method or another model."""
    options["integrator"] = rng.choice(["euler", *TABLEAUX])
    options["limiter"] = rng.choice(["none", "none", "project"])
    if rng.random() < 0.25:
        options |= {"time_tol": power(-3, -1), "t_end": options["k"] * options.pop("steps")}
    if rng.random() < 0.5:
        options |= {key: rng.choice([1.0, power(-1, 1), power(-3, 3)]) for key in COEFFICIENTS}
        options["chi"] *= rng.choice([1, 1, 1, 1, -1, 0])
        p = rng.choice([1, 1.01, 1.5, 2, 3, power(0, 0.7)])
        needs = BUILT_IN[options["scheme"]]().serves(Family(power=p))
        options["power"] = p if all(need.holds for need in needs) else 2
    if applies("v_degree", BUILT_IN[options["scheme"]]) and "degree" not in options:
        options["v_degree"] = rng.choice([1, 1, 2])
    return options


def _with_newer_terms(
    options: dict[str, Any], rng: random.Random, power: Callable[[float, float], float]
) -> dict[str, Any]:
    """The same run, one time in three with τ, α = 0, a growth or a reaction, if its scheme can."""
    terms: list[dict[str, Any]] = [{"tau": 0}, {"tau": power(-3, 3)}, {"alpha": 0}]
    if options.get("degree", 1) == 1 and len(options["box"]) < 3:  # each formula has its kernels
        terms += [{**formulas, "power": 2} for formulas in _FORMULAS]
    changed = options | rng.choice(terms)
    needs = BUILT_IN[options["scheme"]]().serves(Family.of(changed))
    return changed if rng.random() < 1 / 3 and all(need.holds for need in needs) else options


def outcome(options: dict[str, Any]) -> tuple[str, list[str], list[str]]:
    """A run's status, the proved checks that fail, and those that are inconclusive."""
    try:
        with warnings.catch_warnings(action="ignore"):
            run = chemorepel.simulate(**options)
    except Exception as error:
        return "crashed", [repr(error)], []
    proved = run.checks[run.checks["kind"] == "proved"]
    failed, open_ = (
        list(proved["check"][proved["verdict"] == v]) for v in ("fail", "inconclusive")
    )
    return run.status, failed, open_


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="of the first run")
    parser.add_argument("--jobs", type=int, default=None)
    parser.add_argument("--plain", action="store_true", help="the paper's model and method only")
    given = parser.parse_args()
    runs = [draw(seed, plain=given.plain) for seed in range(given.seed, given.seed + given.runs)]
    counts: Counter[str] = Counter()
    with (
        multiprocessing.get_context("spawn").Pool(given.jobs) as pool,
        progress_bar(len(runs), "run", True) as bar,
    ):
        for n, (status, failed, open_) in enumerate(pool.imap(outcome, runs)):
            bar.update()
            counts.update([status, *["failed"] * bool(failed), *["open"] * ("energy_law" in open_)])
            if failed or status != "finished":
                print(f"seed {given.seed + n}: {status}, {failed}: {runs[n]}", flush=True)
    print(
        f"{len(runs)} runs: {counts['failed']} with a proved fail, {counts['unsolved']} unsolved."
    )
    print(f"In {counts['open']}, round-off or an unsolved first step leaves the energy law open.")
    sys.exit(bool(counts["failed"]))


if __name__ == "__main__":
    main()
