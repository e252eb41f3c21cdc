"""Time and memory as problems grow: finer meshes, 3D, two ranks, long runs and long sweeps."""

import sys
import tempfile
from pathlib import Path

from benchmarks.measure import execute, product, show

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
    rows: list[list[object]] = []
    for scheme, dimension, cells, steps, ranks in _RUNS:
        flags = ["--scheme", scheme, *(_CUBE.split() if dimension == 3 else [])]
        launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
        product(*flags, "--cells", 4, "--steps", 2, launcher=launcher)  # compiles the kernels
        result = product(*flags, "--cells", cells, "--steps", steps, launcher=launcher)
        size, defect = f"{cells}{'²³'[dimension - 2]}", result.history["energy_law_defect"].max()
        rows.append([scheme, size, steps, ranks, *result[1:], f"{defect:.1e}"])
        print(*rows[-1], file=sys.stderr, flush=True)
    measures = ["ms a step", "start-up, s", "peak MB", "energy law defect"]
    show(["scheme", "cells", "steps", "ranks", *measures], rows)
    for runs in (10, 100):
        print(f"A worker's peak memory over {runs} runs: {sweep_memory(runs):.0f} MB")


if __name__ == "__main__":
    main()
