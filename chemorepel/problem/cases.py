"""The paper's five cases, one of attraction, and users' case files."""

from pathlib import Path

from chemorepel.problem import options
from chemorepel.runtime import files
from chemorepel.runtime.errors import InputError, about, unknown

_BOARD = "cos(2*pi*x)*cos(2*pi*y)"


def _bump(steepness: int) -> str:
    return f"x*y*(2-x)*(2-y)*exp(-{steepness}*((x-1)^2+(y-1)^2))"


def _case(u0: str, v0: str, cells: int, k: float, t_end: float, eps: float) -> options.Options:
    return {"u0": u0, "v0": v0, "box": (2, 2), "cells": cells, "k": k, "t_end": t_end, "eps": eps}


_WELL = f"10.0001-10*{_bump(10)}"
_CHECKERS = f"5*{_BOARD}+5.0001"
CASES = {
    "positivity": _case(_WELL, f"100*{_bump(30)}+0.0001", 40, 1e-5, 0.015, 1e-6),
    "energy": _case(_WELL, f"20*{_bump(30)}+0.0001", 60, 1e-4, 0.1, 1e-5),
    "oscillations": _case(_CHECKERS, f"170.0001-170*{_BOARD}", 50, 1e-5, 6.9e-4, 1e-6),
    "decay-1": _case(_CHECKERS, f"24-15*{_BOARD}", 50, 1e-3, 3, 1e-5),
    "decay-2": _case(_CHECKERS, f"24+15*{_BOARD}", 50, 1e-3, 3, 1e-5),
    # Chertock and Kurganov's benchmark of attraction, for as long as this mesh resolves its peak.
    "keller-segel": {
        "u0": "1000*exp(-100*(x^2+y^2))", "v0": "500*exp(-50*(x^2+y^2))", "chi": -1, "power": 1,
        "box": (1, 1), "origin": (-0.5, -0.5), "cells": 100, "k": 1e-7, "t_end": 1e-5,
    },
}  # fmt: skip


def read(case: str | Path) -> tuple[str, options.Options]:
    """The name of a case, and its options as they are written."""
    if isinstance(case, str) and case in CASES:
        return case, dict(CASES[case])
    path = Path(case)
    if not options.is_file_name(case, ".toml"):
        raise unknown("case", str(case), CASES)
    with about(path):
        table = options.relative_to(path.parent, options.with_plain_keys(files.read_toml(path)))
        for key in ("scheme", "case", "out"):
            if key in table:
                raise InputError(f"{key} is not part of a case; remove it, and pass --{key}")
        return path.stem, table
