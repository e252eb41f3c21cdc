"""What a given error in time costs, for `uv` on the paper's two decay cases."""

import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measure import HERE, execute, peers, show, spread
from chemorepel import Run, simulate
from chemorepel.analysis.fields import norm

CASES = "decay-1", "decay-2"
TIMES = [1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1, 0.3, 1, 3]  # at which the error is taken
T_END = TIMES[-1]
LOOSE, TIGHT, FINEST = 1e-2, 1e-3, 3e-5  # values of time_tol; the last is that of the reference
GOAL = 1e-4  # an error to reach
# The error of a fixed step is largest early on, so a short run gives the constant of first order.
SHORT_K, SHORT_END = 5e-5, 0.02


def run(case: str, **options: Any) -> Run:
    print(case, options, file=sys.stderr, flush=True)
    times = [t for t in TIMES if t <= options.get("t_end", T_END)]
    result = simulate("uv", case, snapshots=times, **options)
    if not result.ok:
        raise SystemExit(f"A proved check fails on {case} with {options}.")
    return result


def adaptive(tol: float, integrator: str = "sdirk2") -> dict[str, Any]:
    return {"integrator": integrator, "time_tol": tol, "k": 1e-5}


@cache
def _reference(case: str) -> dict[str, np.ndarray]:
    return run(case, **adaptive(FINEST, "sdirk3")).snapshots


def error(case: str, u: np.ndarray) -> float:
    """The largest L² distance of u, at `TIMES`, from a far finer run on the same mesh.

    It is relative to u, so it gives no credit for the steps that follow a decay to round-off.
    """
    true = _reference(case)
    return max(norm(true, a - b) / norm(true, b) for a, b in zip(u, true["u"], strict=False))


def seconds(result: Run) -> float:
    """From the end of the first step to the end."""
    return float(result.info["timings"]["step"] * (len(result.history) - 2))


class Cost(NamedTuple):
    """Of one method on one case."""

    error: float
    steps: int
    seconds: list[float]  # of each round


def cost(case: str, rounds: Sequence[Run]) -> Cost:
    first = rounds[0]
    spent = [seconds(result) for result in rounds]
    return Cost(error(case, first.snapshots["u"]), len(first.history) - 1, spent)


def euler_to_goal(case: str, paper: Cost) -> float:
    """The seconds that a fixed step would need, by first order, at its cheapest measured cost."""
    short = run(case, k=SHORT_K, t_end=SHORT_END)
    steps = T_END / SHORT_K * error(case, short.snapshots["u"]) / GOAL
    return float(steps * min(median(paper.seconds) / paper.steps, short.info["timings"]["step"]))


def integrators(repeats: int) -> None:
    """Adaptive sdirk2 beside the paper's fixed step."""
    methods: dict[str, dict[str, Any]] = {"euler, k = 1e-3": {}}
    methods |= {f"sdirk2, time_tol = {tol:.0e}": adaptive(tol) for tol in (LOOSE, TIGHT)}
    rows, gains = [], []
    for case in CASES:
        rounds = [[run(case, **options) for options in methods.values()] for _ in range(repeats)]
        costs = [cost(case, same) for same in zip(*rounds, strict=True)]
        for name, one in zip(methods, costs, strict=True):
            rows.append([case, name, f"{one.error:.1e}", one.steps, spread(one.seconds)])
        paper, loose, tight = costs
        ours = median(tight.seconds) * max(tight.error / GOAL, 1) ** 0.5  # by second order
        theirs = euler_to_goal(case, paper)
        faster = median(paper.seconds) / median(loose.seconds)
        ratios = paper.error / loose.error, paper.steps / loose.steps, faster
        gains.append([case, *ratios, ours, theirs, theirs / ours])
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
            times, values = Path(folder, "t.npy"), Path(folder, "u.npy")
            np.save(times, grid)
            command = [sys.executable, HERE / "radau.py", case, times, values]
            spent = float(execute(command, path=peers())[0].split()[-1])
            theirs = error(case, np.load(values)[np.isin(grid, TIMES)])
        own = error(case, ours[0].snapshots["u"])
        time = median(map(seconds, ours))
        rows.append([case, "chemorepel, sdirk2", f"{own:.1e}", len(t) - 1, time, time, ""])
        equal = spent * (theirs / own) ** (1 / 3)
        rows.append(
            [case, "Irksome, RadauIIA(2)", f"{theirs:.1e}", len(grid), spent, equal, equal / time]
        )
    show(["case", "program", "time error", "steps", "seconds", "at equal error", "speed-up"], rows)
