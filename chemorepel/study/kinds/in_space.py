"""The kind `space`: orders in h, with one k or with a k that is a formula in h."""

import math

from chemorepel.analysis import expected
from chemorepel.analysis.expected import Discretised, Expected
from chemorepel.runs.result import RunResult
from chemorepel.study.kinds import convergence
from chemorepel.study.mesh_series import across_meshes
from chemorepel.study.results import Results


def _expected(runs: list[RunResult], field: str, norm: str) -> Expected:
    finest, method = runs[-1].info["parameters"], Discretised.of(runs[-1].info, runs[-1].history)
    coarser = [p for run in runs if (p := run.info["parameters"])["h"] > finest["h"]]
    if coarser and "k_formula" in finest and "time_tol" not in finest:
        of_k, of_h = (math.log(coarser[-1][size] / finest[size]) for size in "kh")
        return expected.in_both(method, of_k / of_h, field, norm)
    return expected.in_h(method, field, norm)


def measure(results: Results) -> convergence.Measured:
    return convergence.measure(across_meshes(results), "h", _expected)


judge = convergence.judge
show = convergence.show
