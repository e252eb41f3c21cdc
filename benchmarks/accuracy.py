"""What a given error in time costs, for `uv` on the paper's two decay cases."""

import sys
import tempfile
from functools import cache
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

from benchmarks.measure import HERE, execute, peers, show, spread
from chemorepel import Run, simulate
from chemorepel.verification.fields import norm

CASES = "decay-1", "decay-2"
TIMES = [1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1, 0.3, 1, 3]  # at which the error is taken
LOOSE, TIGHT, GOAL = 1e-2, 1e-3, 1e-4  # two values of time_tol, and an error to reach


def run(case: str, **options: Any) -> Run:
    print(case, options, file=sys.stderr, flush=True)
    times = [t for t in TIMES if t <= options.get("t_end", 3)]
    result = simulate("uv", case, snapshots=times, **options)
    if not result.ok:
        raise SystemExit(f"A proved check fails on {case} with {options}.")
    return result


def adaptive(tol: float, integrator: str = "sdirk2") -> dict[str, Any]:
    return {"integrator": integrator, "time_tol": tol, "k": 1e-5}


@cache
def _reference(case: str) -> dict[str, np.ndarray]:
    return run(case, **adaptive(3e-5, "sdirk3")).snapshots


def error(case: str, u: np.ndarray) -> float:
    """The largest relative L² distance of u, at `TIMES`, from a far finer run on the same mesh."""
    true = _reference(case)
    return max(norm(true, a - b) / norm(true, b) for a, b in zip(u, true["u"], strict=False))


def seconds(result: Run) -> float:
    """From the end of the first step to the end."""
    return float(result.info["timings"]["step"] * (len(result.history) - 2))


def integrators(repeats: int) -> None:
    """Adaptive sdirk2 beside the paper's fixed step."""
    methods: dict[str, dict[str, Any]] = {"euler, k = 1e-3": {}}
    methods |= {f"sdirk2, time_tol = {tol:.0e}": adaptive(tol) for tol in (LOOSE, TIGHT)}
    rows, gains = [], []
    for case in CASES:
        rounds = [[run(case, **options) for options in methods.values()] for _ in range(repeats)]
        errors = [error(case, result.snapshots["u"]) for result in rounds[0]]
        steps = [len(result.history) - 1 for result in rounds[0]]
        times = [[seconds(result) for result in same] for same in zip(*rounds, strict=True)]
        for name, e, count, spent in zip(methods, errors, steps, times, strict=True):
            rows.append([case, name, f"{e:.1e}", count, spread(spent)])
        # The error is largest early on, so a short run gives the constant of first order.
        short = run(case, k=5e-5, t_end=0.02)
        needed = 3 / 5e-5 * error(case, short.snapshots["u"]) / GOAL
        cheapest = min(median(times[0]) / steps[0], short.info["timings"]["step"])
        ours = median(times[2]) * max(errors[2] / GOAL, 1) ** 0.5
        ratios = errors[0] / errors[1], steps[0] / steps[1], median(times[0]) / median(times[1])
        gains.append([case, *ratios, ours, needed * cheapest, needed * cheapest / ours])
    show(["case", "method", "time error", "steps", "seconds"], rows)
    less = ["times less error", "times fewer steps", "times faster"]
    show(["case", *less, "sdirk2 to 1e-4, s", "euler to 1e-4, s", "times sooner"], gains)


def irksome(repeats: int) -> None:
    """RadauIIA(2) on every third of sdirk2's steps, its time scaled to equal error by order 3."""
    rows = []
    for case in CASES:
        ours = [run(case, **adaptive(TIGHT)) for _ in range(repeats)]
        t = ours[0].history["t"].to_numpy()
        marks = np.searchsorted(t, [0, *TIMES])
        picks = [np.linspace(a, b, max(1, round((b - a) / 3)) + 1)[1:] for a, b in pairwise(marks)]
        grid = t[np.concatenate(picks).round().astype(int)]
        with tempfile.TemporaryDirectory() as folder:
            np.save(times := Path(folder, "t.npy"), grid)
            command = [sys.executable, HERE / "radau.py", case, times, Path(folder, "u.npy")]
            spent = float(execute(command, path=peers())[0].split()[-1])
            theirs = error(case, np.load(Path(folder, "u.npy"))[np.isin(grid, TIMES)])
        own, time = error(case, ours[0].snapshots["u"]), median(map(seconds, ours))
        rows.append([case, "chemorepel, sdirk2", f"{own:.1e}", len(t) - 1, time, time, ""])
        equal = spent * (theirs / own) ** (1 / 3)
        rows.append(
            [case, "Irksome, RadauIIA(2)", f"{theirs:.1e}", len(grid), spent, equal, equal / time]
        )
    show(["case", "program", "time error", "steps", "seconds", "at equal error", "speed-up"], rows)
