"""Seeded problems in 1D against an independent solver: no run may be wrong without a warning."""

import argparse
import multiprocessing
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from benchmarks.crosscheck.problems import Units
from benchmarks.crosscheck.trials import Trial, trials
from chemorepel.runtime import launch
from chemorepel.runtime.progress import progress_bar

_OUTCOMES = "right", "unsure", "wrong", "no truth", "too slow"
_GROUPS: dict[str, Callable[[Trial], str]] = {
    "family": lambda trial: trial.problem.family,
    "options": lambda trial: trial.problem.controls,
    "scheme": lambda trial: trial.problem.method["scheme"],
    "integrator": lambda trial: trial.problem.method["integrator"],
    "solvers": lambda trial: "{solver}, {linear_solver}".format(**trial.problem.method),
    "units": lambda trial: "own" if trial.units == Units() else "other",
    "": lambda _: "all",
}


def describe(trial: Trial) -> str:
    verdict = trial.verdict
    head = (
        f"seed {trial.seed}, {_GROUPS['units'](trial)} units: {verdict.outcome.upper()} "
        f"({trial.problem.family}; {trial.problem.controls}; "
        f"{trial.seconds:.1f} s, and {trial.seconds_of_truth:.1f} s for the truth)"
    )
    lines = [head, verdict.reason, *map(str, verdict.findings), trial.command]
    return "\n    ".join(filter(None, lines))


def table(title: str, done: list[Trial]) -> str:
    """The worst ratio of true to stated error is among the runs that gave no warning."""
    groups = defaultdict(list)
    for trial in done:
        groups[_GROUPS[title](trial)].append(trial.verdict)
    lines = [f"{title:34}{''.join(f'{name:>10}' for name in _OUTCOMES)}  worst ratio"]
    for name, verdicts in sorted(groups.items()):
        counts = Counter(verdict.outcome for verdict in verdicts)
        worst = max((v.ratio for v in verdicts if v.outcome != "unsure"), default=0)
        lines.append(f"{name:34}{''.join(f'{counts[o]:10}' for o in _OUTCOMES)}{worst:13.3g}")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.crosscheck", description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="problems; each is run in two units")
    parser.add_argument("--seed", type=int, default=0, help="of the first problem")
    parser.add_argument("--seeds", type=int, nargs="+", help="only these, and print all of each")
    parser.add_argument("--jobs", type=int, default=None)
    parser.add_argument("--limit", type=float, default=300, help="seconds of the processor a run")
    given = parser.parse_args()
    seeds = given.seeds or range(given.seed, given.seed + given.runs)
    done: list[Trial] = []
    differing = []
    launch.use_one_thread()
    with (
        ProcessPoolExecutor(given.jobs, multiprocessing.get_context("spawn")) as pool,
        progress_bar(len(seeds), "problem", True) as bar,
    ):
        for own, other in pool.map(
            partial(trials, limit=given.limit, thorough=bool(given.seeds)), seeds
        ):
            bar.update()
            done += [own, other]
            if own.verdict.outcome != other.verdict.outcome:
                differing.append(own.seed)
            for trial in (own, other):
                if given.seeds or trial.verdict.outcome != "right":
                    print(describe(trial), flush=True)
    for title in _GROUPS:
        print(f"\n{table(title, done)}")
    print(f"\nIn other units, {len(differing)} of {len(seeds)} outcomes differ.", *differing)
    runs, truths = sum(t.seconds for t in done), sum(t.seconds_of_truth for t in done)
    print(f"The runs took {runs:.0f} s of the processor, and the truths {truths:.0f} s.")
    sys.exit(any(trial.verdict.outcome == "wrong" for trial in done))


if __name__ == "__main__":
    main()
