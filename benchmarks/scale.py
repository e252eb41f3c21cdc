"""Time and memory as problems grow: finer meshes, 3D, two ranks, long runs and long sweeps."""

import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measure import execute, product
from chemorepel.report.tables import markdown

_R2 = "((x-1)^2+(y-1)^2+(z-1)^2)"
_CUBE = f"--box 2 2 2 --u0 10.0001-10*exp(-10*{_R2}) --v0 100*exp(-30*{_R2})"
_RUNS = [  # scheme, dimension, cells, steps, ranks
    ("uv", 2, 128, 100, 1), ("uv", 2, 405, 100, 1),
    ("uv", 2, 448, 40, 1), ("uv", 2, 448, 40, 2),
    ("uv", 3, 32, 10, 1), ("uv-sg", 3, 64, 10, 1),
    ("uv", 2, 40, 1000, 1), ("uv", 2, 40, 10_000, 1),
]  # fmt: skip
# The workers' peak is read once they have ended.
_SWEEP = (
    "import chemorepel, resource, sys; assert chemorepel.run_study(sys.argv[1], jobs=1, "
    "out=sys.argv[2]).ok; print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def sweep_memory(runs: int) -> float:
    """The peak megabytes of one worker that makes so many runs."""
    with tempfile.TemporaryDirectory() as folder:
        study, k = Path(folder, "sweep.toml"), [1e-5 * (1 + n / 100) for n in range(runs)]
        study.write_text(f'kind = "conservation"\nschemes = "uv"\nsteps = 10\nk = {k}\n')
        return int(execute([sys.executable, "-c", _SWEEP, study, folder])[0]) * 1024 / 1e6


def main() -> None:
    rows = []
    for scheme, dimension, cells, steps, ranks in _RUNS:
        flags = ["--scheme", scheme, *(_CUBE.split() if dimension == 3 else [])]
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        product(*flags, "--cells", 4, "--steps", 2, launcher=launcher)  # compiles the kernels
        result = product(*flags, "--cells", cells, "--steps", steps, launcher=launcher)
        size = {"scheme": scheme, "cells": f"{cells}^{dimension}", "steps": steps, "ranks": ranks}
        defect = result.history["energy_law_defect"].max()
        rows.append(size | dict(list(result._asdict().items())[1:]) | {"energy_law_defect": defect})
        print(rows[-1], file=sys.stderr, flush=True)
    table = pd.DataFrame(rows)
    step, peak = table["ms_per_step"], table["peak_mb"]
    print(markdown(table), end="\n\n")
    print(f"Ten times the unknowns: {step[1] / step[0]:.1f} times the time a step (target: 15),")
    print(f"  and {peak[1] / peak[0]:.1f} times the memory (target: 12).")
    print(f"Speed-up on two ranks: {step[2] / step[3]:.2f} (aim: 1.6).")
    for runs in (10, 100):
        print(f"A worker's peak memory over {runs} runs: {sweep_memory(runs):.0f} MB")


if __name__ == "__main__":
    main()
