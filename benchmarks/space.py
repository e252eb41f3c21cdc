"""`space_tol`: its true errors beside its estimates, and its time beside that of uniform meshes.

Times are of the processor, in this process, for all of `simulate` with warm kernels.
"""

import math
import sys
import time
import warnings
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measure import HERE, show
from chemorepel import Field, Run, simulate
from chemorepel.runs.parameters import resolve
from chemorepel.truth import cosines, spectral

Options = dict[str, Any]
_MOST_OVER_TOLERANCE, _MOST_OFF = 1.5, 3  # the true error; and the estimate, either way
_OWN_ERROR = 1e-4  # of the spectral solution, relative
_TARGET = 0.01
_RACING = (0.01, 0.02)  # tolerances. A run mostly ends well within its own


class Problem(NamedTuple):
    """Its steps are short enough for the error in space to dominate."""

    scheme: str
    case: str
    options: Options
    tolerances: tuple[float, ...] = (0.1, 0.01)


_ALL = (0.1, 0.01, 0.001)
_GALLERY = HERE.parent / "docs" / "gallery"
_SECOND, _THIRD = {"integrator": "sdirk2"}, {"integrator": "sdirk3"}
_CROSSED_P2 = _SECOND | {"degree": 2, "diagonal": "crossed"}
_QUARTER = {"box": [0.5, 0.5], "origin": [0, 0], "cells": 4}  # which is enough, by symmetry
_LINE = _SECOND | {"box": 1, "cells": 8}
_WELL = _SECOND | {"box": [1, 1], "cells": 4, "t_end": 3e-3}
_CORNER = "((x-1)^2 + (y-1)^2)^(1/3)*sin(2/3*atan2(x - y, 2 - x - y))"
_BUMPS = {"u0": "1 + 5*exp(-100*(x-0.5)^2)", "v0": "1 + 10*exp(-50*(x-0.4)^2)"}
PROBLEMS = {
    "`positivity`, `uv`": Problem("uv", "positivity", _WELL | {"k": 1e-4}),
    "`positivity`, `us`, adaptive steps": Problem("us", "positivity", _WELL | {"time_tol": 3e-3}),
    "`oscillations`, `uv` of degree 2": Problem(
        "uv", "oscillations", _CROSSED_P2 | _QUARTER | {"cells": 2, "k": 3e-5}
    ),
    "`decay-1`, `uv` of degree 2": Problem(
        "uv", "decay-1", _CROSSED_P2 | _QUARTER | {"cells": 1, "k": 2e-4, "t_end": 0.02}, _ALL
    ),
    "`keller-segel`, `uv` of degree 2": Problem(
        "uv", "keller-segel", _CROSSED_P2 | _QUARTER | {"k": 1e-6, "t_end": 4.4e-5}
    ),
    "`keller-segel` at t = 1e-5, `uv-sg`": Problem(
        "uv-sg", "keller-segel", _SECOND | _QUARTER | {"k": 1e-6}
    ),
    "1D, a front by logistic growth, `uv`": Problem(
        "uv", "energy",
        _THIRD | {"u0": "1/(1 + exp(20*(x-1)))", "v0": 1, "box": 4, "cells": 8, "k": 0.005,
                  "t_end": 1, "chi": 0.1, "d_u": 0.01, "growth": "10*u*(1-u)"},
        _ALL,
    ),
    "1D, strong drift, `uv-sg`": Problem(
        "uv-sg", "oscillations",
        _LINE | {"u0": "5.0001 + 5*cos(2*pi*x)", "v0": "170.0001 - 170*cos(2*pi*x)"},
        _ALL,
    ),
    "1D, a peak of u₀ that the mesh misses, `uv`": Problem(
        "uv", "energy",
        _LINE | {"u0": "1 + 300*exp(-((x-0.4137)/5e-4)^2)", "v0": 1, "k": 1e-8, "steps": 20},
        _ALL,
    ),
    "1D, a peak of v₀ alone, `uv`": Problem(
        "uv", "energy",
        _LINE | {"u0": 1, "v0": "3*exp(-((x-0.4137)/0.01)^2)", "d_v": 1e-3, "k": 1e-5, "steps": 50},
        _ALL,
    ),
    "1D, `upwind` (degree 0)": Problem(
        str(_GALLERY / "upwind.py"), "energy",
        _BUMPS | {"chi": -1, "power": 1, "box": 1, "cells": 8, "k": 1e-6, "steps": 300},
    ),
    "1D, `penalty` (discontinuous)": Problem(
        str(_GALLERY / "penalty.py"), "energy", _BUMPS | _LINE | {"k": 2e-5, "steps": 50}, _ALL
    ),
    "3D, attraction, `uv-sg`": Problem(
        "uv-sg", "energy",
        _SECOND | {"u0": "1 + 5*exp(-20*(x^2 + y^2 + z^2))", "v0": "exp(-10*(x^2 + y^2 + z^2))",
                   "chi": -1, "power": 1, "box": [1, 1, 1], "cells": 2, "k": 5e-4, "steps": 10},
    ),
    "L-shape, singular u and v, `uv`": Problem(
        "uv", "energy",
        {"exact_u": f"1.5 + t*{_CORNER}", "exact_v": f"2 + t*{_CORNER}", "k": 0.25, "t_end": 1,
         "mesh": HERE.parent / "studies/inputs/l-shape.msh"},
        _ALL,
    ),
}  # fmt: skip


class Race(NamedTuple):
    """Options over a case: of all but the paper's method, and of that. The rest are cells."""

    options: Options
    paper: Options
    start: int
    uniform: tuple[int, int]


RACES = {
    "keller-segel": Race(
        _CROSSED_P2 | {"k": 2e-6, "t_end": 4.4e-5},
        {"cells": 64, "k": 2.5e-7, "t_end": 4.4e-5},
        4,
        (48, 80),
    ),
    "oscillations": Race(_CROSSED_P2 | {"k": 3e-5}, {}, 8, (56, 88)),
}


def _timed(scheme: str, case: str, options: Options) -> tuple[Run, float]:
    print(scheme, case, options, file=sys.stderr, flush=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the peak, on coarse meshes
        start = time.process_time()
        run = simulate(scheme, case, **options)
    if not run.ok:
        raise SystemExit(f"The run failed: {run.headline}")
    return run, time.process_time() - start


@cache
def _true_series(problem: spectral.Problem) -> np.ndarray:
    for estimate in problem.estimates(problem.solve):
        u = estimate.state[0]
        if estimate.errors[0, 0] <= _OWN_ERROR * cosines.norm(u, problem.box.lengths):
            return u
    raise SystemExit("The spectral solution is not accurate enough.")


def _true_error(run: Run, scheme: str, case: str, options: Options) -> float:
    """The relative L² error of u at the end, which includes that in time."""
    from chemorepel.discrete.unknown import Unknown
    from chemorepel.meshes.domains import Box
    from chemorepel.models.family import Family
    from chemorepel.runtime.backend import fd
    from chemorepel.runtime.ranks import Ranks
    from chemorepel.truth import errors

    p, u, facts = resolve(scheme, case, options), run.fields["u"], run.info["facts"]
    if p.exact:
        return float(run.history["error_u_l2"].iloc[-1] / fd.norm(u))
    assert isinstance(p.domain, Box)
    box = Box(p.domain.lengths, (1,) * p.domain.dimension, p.domain.origin)  # for any mesh
    model = Family.of(facts["model"])
    series = _true_series(spectral.Problem(model, box, tuple(p.data.values()), p.times.t_end))
    mesh = u.function_space().mesh()
    field = Field(facts["degrees"]["u"], continuous="u" not in facts["discontinuous"])
    unknown = Unknown("u", field, mesh, Ranks(mesh.comm))
    unknown.now.set(u.dat.data_ro)
    square = errors.on_any_mesh(unknown, unknown.now.function, box, series, 0)
    return math.sqrt(square) / cosines.norm(series, box.lengths)


def estimates() -> None:
    """Each problem at each of its tolerances."""
    rows, missed = [], []
    for name, (scheme, case, options, tolerances) in PROBLEMS.items():
        for tolerance in tolerances:
            run, _ = _timed(scheme, case, options | {"space_tol": tolerance})
            true, space = _true_error(run, scheme, case, options), run.info["facts"]["space"]
            ratio = (space["estimate"] or math.nan) / true
            size = f"{run.info['facts']['unknowns']:,}"
            rows.append([name, f"{100 * tolerance:g}%", len(space["rounds"]), size])
            rows[-1] += [f"{100 * true:.2g}%", f"{ratio:.2f}"]
            print(*rows[-1], file=sys.stderr, flush=True)
            if true > _MOST_OVER_TOLERANCE * tolerance or not 1 / _MOST_OFF <= ratio <= _MOST_OFF:
                missed.append(f"{name} at {tolerance:g}")
    show(["problem", "tolerance", "rounds", "unknowns", "true error", "estimate over it"], rows)
    if missed:
        raise SystemExit(f"The error or its estimate is out of bounds for: {'; '.join(missed)}")


def races() -> None:
    """The time to a true error of 1%."""
    rows = [row for case, race in RACES.items() for row in _race(case, race)]
    heading = [
        "case",
        "method",
        "unknowns",
        "true error",
        "seconds",
        "seconds to 1%",
        "over the soonest",
    ]
    show(heading, rows)


def _race(case: str, race: Race) -> list[list[object]]:
    def measured(options: Options) -> tuple[int, float, float]:
        run, seconds = _timed("uv", case, options)
        found = run.info["facts"]["unknowns"], _true_error(run, "uv", case, options), seconds
        print(*found, file=sys.stderr, flush=True)
        return found

    for options in (race.options | {"space_tol": 0.9}, race.paper):  # to warm the kernels
        _timed("uv", case, options | {"cells": 4, "u0": "2 + cos(pi*x)", "v0": "2 + x"})
    start = race.options | {"cells": race.start}
    ours = {tol: measured(start | {"space_tol": tol}) for tol in _RACING}
    soonest = min(seconds for _, error, seconds in ours.values() if error <= _TARGET)
    coarse, fine = (measured(race.options | {"cells": cells}) for cells in race.uniform)
    slope = math.log(fine[2] / coarse[2]) / math.log(coarse[1] / fine[1])
    paper = measured(race.paper)
    entries = [
        *(
            (f"`space_tol` = {tol:.0%}", run, run[2] if run[1] <= _TARGET else None)
            for tol, run in ours.items()
        ),
        (f"uniform, {race.uniform[0]} cells", coarse, None),
        (f"uniform, {race.uniform[1]} cells", fine, fine[2] * (fine[1] / _TARGET) ** slope),
        # With k in proportion to h², the error falls like h² and the work grows like h⁻⁴.
        ("the paper's", paper, paper[2] * (paper[1] / _TARGET) ** 2),
    ]
    return [
        [f"`{case}`", method, f"{unknowns:,}", f"{100 * error:.2g}%", seconds]
        + ([needed, needed / soonest] if needed else ["", ""])
        for method, (unknowns, error, seconds), needed in entries
    ]
