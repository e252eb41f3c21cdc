"""The cost of a step on case `positivity` with 40 cells, beside the two baselines, on one core."""

import argparse
import io
import os
import shutil
import sys
from collections import defaultdict
from pathlib import Path
from statistics import median

import pandas as pd

from benchmarks.measure import CLI, Measured, execute, product, spread
from chemorepel.report.tables import markdown

HERE = Path(__file__).parent
OURS, FREEFEM, TEXTBOOK = "chemorepel", "FreeFem++", "textbook Firedrake"
# scheme, program, and the least speed-up of chemorepel that is asked for
BASELINES = [("uv", FREEFEM, 40), ("us", FREEFEM, 40), ("us-eps", FREEFEM, 2), ("uv", TEXTBOOK, 8)]


def measure(scheme: str, program: str, steps: int, freefem_tol: float = 1e-4) -> Measured:
    if program == OURS:
        return product(
            "--scheme", scheme, "--steps", steps, *["--eps", 1e-3] * (scheme == "us-eps")
        )
    command: list[object] = [sys.executable, HERE / "textbook.py", 40, steps]
    if program == FREEFEM:
        command = [FREEFEM, "-nw", "-v", 0, HERE / "freefem.edp", "-scheme", scheme]
        command += ["-steps", steps, "-tol", freefem_tol]
    output, seconds, peak = execute(command)
    history = pd.read_csv(io.StringIO(output))
    clock = history.pop("clock")
    step = (clock.iloc[-1] - clock.iloc[1]) / (steps - 1)
    return Measured(history, 1e3 * step, seconds - step * steps, peak)


def check_histories() -> None:
    """All programs must compute the same thing. This also warms the kernel cache."""
    for scheme, program, _ in BASELINES:
        theirs = measure(scheme, program, 20, freefem_tol=1e-10).history
        theirs = theirs.drop(columns="iterations", errors="ignore")
        ours = measure(scheme, OURS, 20).history[theirs.columns]
        misfit = ((ours - theirs).abs().max() / theirs.abs().max()).max()
        print(f"{scheme}: the history differs from that of {program} by {misfit:.1e}", flush=True)
        if not misfit < 1e-6:
            raise SystemExit("That is over 1e-6, so their times cannot be compared.")
    measure("uv-sg", OURS, 20)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    if given.steps < 2 or given.repeats < 1:
        parser.error("give at least 2 steps and 1 repeat")
    if not shutil.which(FREEFEM):
        raise SystemExit("This needs FreeFem++. On Debian: sudo apt-get install freefem++")
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    check_histories()
    entries = [(scheme, OURS) for scheme in ("uv", "us", "us-eps", "uv-sg")]
    results = defaultdict(list)
    for repeat in range(given.repeats):  # interleaved, so that a slow spell hits all alike
        for entry in [*entries, *((scheme, program) for scheme, program, _ in BASELINES)]:
            print(f"round {repeat + 1} of {given.repeats}:", *entry, file=sys.stderr, flush=True)
            results[entry].append(measure(*entry, given.steps))
    rows = [
        {"scheme": scheme, "program": program}
        | {name: spread([getattr(m, name) for m in runs]) for name in Measured._fields[1:]}
        for (scheme, program), runs in results.items()
    ]
    print(f"\nMedian (least–greatest) of {given.repeats} runs of {given.steps} steps:\n")
    print(markdown(pd.DataFrame(rows)), end="\n\n")
    step = {entry: median(m.ms_per_step for m in runs) for entry, runs in results.items()}
    ratios = [(s, p, step[s, p] / step[s, OURS], least) for s, p, least in BASELINES]
    ratios.append(("uv-sg", "uv", step["uv", OURS] / step["uv-sg", OURS], 1))
    print(
        markdown(pd.DataFrame(ratios, columns=["scheme", "against", "speed-up", "target"])),
        end="\n\n",
    )
    for words, status in (("--help", 0), ("list", 0), ("run --scheme uv --cels 4", 2)):
        seconds = [execute([*CLI, *words.split()], status)[1] for _ in range(7)]
        print(f"chemorepel {words}: {spread(seconds)} s")


if __name__ == "__main__":
    main()
