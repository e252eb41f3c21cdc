"""The options of a run: one name and one meaning for flags, Python arguments and TOML keys."""

import math
import numbers
import os
import re
import shlex
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from chemorepel.legacy.options import YIELDING
from chemorepel.problem import arrays, data, expressions
from chemorepel.runtime.aliases import Mesh
from chemorepel.runtime.errors import InputError, about, brief, unknown

Options = dict[str, Any]  # values by the names of their options
_LARGEST = 1e300
# A name with a suffix. No formula ends so, and those of NumPy and math are slips of another kind.
_DATA_FILE = re.compile(r"(?<!\bnp)(?<!\bnumpy)(?<!\bmath)\.(?![eE]\d*$)[A-Za-z]\w{0,4}$")


def number(value: Any) -> float:
    """A finite number, given as one or as text such as ``1/20``."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str) and value.strip().lower().lstrip("+-") not in ("inf", "nan"):
        formula = expressions.parse(value)
        if not isinstance(formula.tree, float):
            raise InputError(
                f"expected a number, but {brief(value)} varies; only u0, v0 and an exact solution "
                "may depend on x, y, z or t"
            )
        value = formula.tree
    if arrays.is_array(value) and not isinstance(value, list | tuple):
        raise InputError("expected a number, such as 1e-5 or 1/20, not an array")
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"expected a number, such as 1e-5 or 1/20, not {brief(value)}")
    if not -_LARGEST < cast(float, value) < _LARGEST:
        raise InputError(f"expected a finite number, not {brief(value)}")
    return float(value)


def _between(low: float, high: float) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        result = number(value)
        if not low < result < high:
            floor = f"positive (above {low:g})" if low else "positive"
            raise InputError(f"must be {floor} and below {high:g}, not {result:g}")
        return result

    return check


def _within(low: float, high: float) -> Callable[[Any], float]:
    def check(value: Any) -> float:
        result = number(value)
        if not low <= result <= high:
            raise InputError(f"must be from {low:g} to {high:g}, not {result:g}")
        return result

    return check


def whole(low: int, high: int) -> Callable[[Any], int]:
    """A converter to the integers from `low` to `high`."""

    def check(value: Any) -> int:
        result = number(value)
        if not (result.is_integer() and low <= result <= high):
            raise InputError(f"must be a whole number from {low} to {high:,}, not {result:g}")
        return int(result)

    return check


def _choice(names: Collection[str]) -> Callable[[Any], str]:
    def check(value: Any) -> str:
        if not isinstance(value, str) or value not in names:
            raise unknown("value", value, names)
        return value

    return check


def _name(value: Any) -> str:
    """The name of something that a later layer knows, and checks."""
    if not isinstance(value, str):
        raise InputError(f"expected a name, not {brief(value)}")
    return value


def _several(one: Callable[[Any], float], least: int, most: int) -> Callable[[Any], tuple]:
    def check(value: Any) -> tuple[float, ...]:
        items = value.tolist() if isinstance(value, np.ndarray) else value
        items = items if isinstance(items, list | tuple) else [items]
        if not least <= len(items) <= most:
            raise InputError(f"takes {least} to {most} numbers, not {len(items)}")
        return tuple(map(one, items))

    return check


def _box(value: Any) -> tuple[float, ...]:
    given = _several(number, 1, 1000)(value)
    if _are_intervals(given):
        box = " ".join(
            f"{high - low:.12g}" for low, high in zip(given[::2], given[1::2], strict=True)
        )
        origin = " ".join(f"{low:.12g}" for low in given[::2])
        raise InputError(f"takes side lengths, not intervals; give --box {box} --origin {origin}")
    return _several(_POSITIVE, 1, 3)(given)


def _are_intervals(given: tuple[float, ...]) -> bool:
    """Whether numbers that cannot be side lengths can be the ends of a box's sides."""
    no_lengths = len(given) in (4, 6) or (len(given) == 2 and given[0] <= 0)
    return no_lengths and all(low < high for low, high in zip(given[::2], given[1::2], strict=True))


def _formula(value: Any, variables: Collection[str] = "xyzt") -> expressions.Expression:
    if isinstance(value, expressions.Expression):
        return value
    if arrays.is_array(value):
        raise InputError("expected a formula as text, not an array")
    if not isinstance(value, str | numbers.Real | np.ndarray):
        raise InputError(f"expected a formula as text, not {brief(value)}")
    return expressions.parse(value if isinstance(value, str) else repr(number(value)), variables)


def _exact(value: Any) -> expressions.Expression:
    formula = _formula(value)
    if "noise" in formula.words:
        raise InputError("an exact solution must be smooth; drop noise")
    return formula


def _term(value: Any) -> expressions.Expression:
    formula = _formula(value, ("u", "v"))
    if "noise" in formula.words:
        raise InputError("a term of the model depends on u and v alone; drop noise")
    return formula


def _step(value: Any) -> float | expressions.Expression:
    """A time step: a number, or a formula in h that `times` evaluates."""
    if isinstance(value, str) and re.search(r"(?<![A-Za-z])h(?![A-Za-z])", value):
        value = expressions.parse(value, "h")
    return value if isinstance(value, expressions.Expression) else _TIME(value)


def _zero_or_positive(value: Any) -> float:
    if (result := number(value)) < 0:
        raise InputError(f"must be 0 or positive, not {result:g}")
    return _POSITIVE(result) if result else 0.0


def _data(value: Any) -> data.Data:
    if data.is_ufl(value):
        return _formula(float(value)) if data.mesh_of(value) is None else value
    if callable(value) or isinstance(value, arrays.Array):
        return value
    if arrays.is_array(value):
        return arrays.Array(value)
    if isinstance(value, str) and value.lstrip().startswith("["):
        raise InputError("an array is not text; give it without quotes in a case file or in Python")
    if isinstance(value, os.PathLike):
        raise _file_as_data(str(value))
    try:
        return _formula(value)
    except InputError:
        if isinstance(value, str) and (_DATA_FILE.search(value) or os.path.isfile(value)):
            raise _file_as_data(value) from None
        raise


def _file_as_data(name: str) -> InputError:
    """The error for the name of a file, where its content is wanted."""
    calls = {
        ".npy": f"numpy.load({brief(name)})",
        ".npz": f"numpy.load({brief(name)})[KEY]",
        ".csv": f"numpy.loadtxt({brief(name)}, delimiter=',')",
        ".mat": f"scipy.io.loadmat({brief(name)})[KEY]",
    }
    call = calls.get(Path(name).suffix.lower(), "numpy.load, numpy.loadtxt or its format's reader")
    return InputError(
        f"{brief(name)} names a file, and data are not read from files; load it in Python, with "
        f"{call}, and pass the array to simulate, or list its values in a case file"
    )


def _mesh(value: Any) -> Path | Mesh:
    if isinstance(value, str | os.PathLike):
        return Path(value)
    if not hasattr(value, "ufl_cell"):
        raise InputError(f"expected a file name or a Firedrake mesh, not {brief(value)}")
    return value


def _petsc(value: Any) -> dict[str, str]:
    if isinstance(value, Mapping):
        return {str(key).lstrip("-"): "" if v is None else str(v) for key, v in value.items()}
    try:
        words = shlex.split(str(value))
    except ValueError as error:
        raise InputError(str(error)) from None
    result: dict[str, str] = {}
    name = ""
    for word in words:
        if word[:1] == "-" and word[1:2].isalpha():
            name = word[1:]
            result[name] = ""
        elif name:
            result[name] = word
            name = ""
        else:
            raise InputError(f"unexpected {word!r}; write them as in '-ksp_type cg -pc_type sor'")
    return result


class Text(str):
    """A value from ``--set``, whose type is that of the option that it is for."""


class Option(NamedTuple):
    """How a value is checked, and how the command line describes it."""

    convert: Callable[[Any], Any]
    metavar: str
    help: str
    several: bool = False  # one value is a list


MAX_STEPS = 10**7
_POSITIVE = _between(1e-30, 1e30)
_TIME = _between(1e-100, 1e100)
OPTIONS = {
    "u0": Option(_data, "EXPR", "initial cell density, in x, y, z"),
    "v0": Option(_data, "EXPR", "initial signal, in x, y, z"),
    "exact_u": Option(_exact, "EXPR", "manufactured u, in x, y, z, t; adds sources and errors"),
    "exact_v": Option(_exact, "EXPR", "manufactured v"),
    "model": Option(lambda value: value, "FILE.py", "a model of your own, in place of the family"),
    "chi": Option(_within(-1e30, 1e30), "CHI", "sensitivity χ: above 0 repels, below attracts"),
    "d_u": Option(
        _POSITIVE, "D", "diffusivity of u (this and the other coefficients default to 1)"
    ),
    "d_v": Option(_POSITIVE, "D", "diffusivity of v"),
    "alpha": Option(_zero_or_positive, "A", "decay rate α ≥ 0 of v"),
    "beta": Option(_POSITIVE, "B", "production rate β"),
    "power": Option(_within(1, 100), "P", "the production is βu^P, with P ≥ 1 (default 2)"),
    "tau": Option(
        _zero_or_positive, "TAU", "the factor τ ≥ 0 of ∂t v; 0 makes the signal elliptic"
    ),
    "growth": Option(_term, "EXPR", "the term f(u,v) of u's equation, as in 'u*(1-u)' (default 0)"),
    "reaction": Option(_term, "EXPR", "the term g(u,v) of v's equation (default βu^P − αv)"),
    "box": Option(_box, "L", "the box's side lengths, one a dimension", several=True),
    "origin": Option(
        _several(number, 1, 3), "X", "the box's lowest corner (default 0)", several=True
    ),
    "mesh": Option(_mesh, "FILE", "a mesh file (Gmsh, FreeFem, XDMF, …), in place of the box"),
    "cells": Option(whole(1, 10**9), "N", "cells along the box's first side"),
    "h": Option(_POSITIVE, "H", "leg of a cell, such as 1/20, in place of --cells"),
    "diagonal": Option(
        _choice(["right", "left", "crossed"]),
        "NAME",
        "how a 2D box's squares are cut: right (default), left or crossed",
    ),
    "refine": Option(whole(0, 20), "N", "uniform refinements of a mesh file (default 0)"),
    "space_tol": Option(
        _between(1e-12, 1), "TOL", "refine the mesh until it causes this relative L² error of u"
    ),
    "k": Option(_step, "K", "time step, or a formula such as 'h^2/4'; with --time-tol, the first"),
    "t_end": Option(_TIME, "T", "end time, a multiple of k unless steps are adaptive"),
    "steps": Option(whole(1, MAX_STEPS), "N", "number of steps, in place of --t-end"),
    "integrator": Option(_name, "NAME", "euler (default), or another from 'chemorepel list'"),
    "time_tol": Option(
        _between(1e-14, 1), "TOL", "adaptive steps, with this local error relative to the variation"
    ),
    "k_max": Option(_TIME, "K", "the longest adaptive step"),
    "limiter": Option(_choice(["none", "project"]), "NAME", "none (default), or project for u ≥ 0"),
    "eps": Option(_between(1e-100, 1), "EPS", "regularisation ε in (0,1), for us-eps"),
    "degree": Option(whole(1, 8), "M", "for uv and galerkin: u is in P_M (default 1)"),
    "v_degree": Option(whole(1, 16), "D", "v is in P_D (default 2M for uv, 1 for us and us-eps)"),
    "init": Option(_choice(["lumped", "l2", "nodal"]), "NAME", "lumped (default), l2 or nodal"),
    "solver": Option(
        _choice(["auto", "newton", "picard"]), "NAME", "auto (default), newton, picard"
    ),
    "tol": Option(_between(0, 1), "TOL", "relative tolerance of a step (default 1e-10)"),
    "linear_solver": Option(
        _choice(["auto", "direct", "krylov"]), "NAME", "auto (default), direct or krylov"
    ),
    "petsc_options": Option(_petsc, "TEXT", "for a step's linear solves: '-pc_type sor ...'"),
    "reference": Option(
        _choice(["none", "spectral"]), "NAME", "none (default), or spectral: true errors on a box"
    ),
    "snapshots": Option(
        _several(number, 0, 1000), "T", "times at which fields are saved", several=True
    ),
}
# Setting the key withdraws these from an earlier layer, such as the case.
_REPLACES = {
    "cells": ["h"], "h": ["cells"], "steps": ["t_end"], "t_end": ["steps"],
    "box": ["mesh", "refine"], "mesh": ["box", "origin", "cells", "h", "diagonal"],
}  # fmt: skip


def convert(given: Mapping[str, Any], others: Collection[str] = ()) -> Options:
    """Checked values. `others` names the options of a user's own, which pass as they are."""
    result = {}
    for key, value in given.items():
        if key not in OPTIONS and key not in others:
            raise unknown("option", key, [*OPTIONS, *others])
        if value is None:
            continue
        plain = value.item() if isinstance(value, np.generic) else value
        is_the_schemes = key not in OPTIONS or (key in others and key in YIELDING)
        with about(key):
            result[key] = plain if is_the_schemes else OPTIONS[key].convert(plain)
    return result


def overlay(*layers: Mapping[str, Any]) -> Options:
    """The layers merged, later over earlier: a flag ``h`` also withdraws a case's ``cells``."""
    merged: Options = {}
    for layer in layers:
        withdrawn = {other for key in layer for other in _REPLACES.get(key, [])}
        withdrawn |= {f"{key[6:]}0" for key in layer if key.startswith("exact_")}
        merged = {key: v for key, v in merged.items() if key not in withdrawn} | dict(layer)
    return merged


def with_plain_keys(table: Mapping[str, Any]) -> Options:
    """A file's table with ``t-end`` read as ``t_end``."""
    result: Options = {}
    for key, value in table.items():
        plain = key.replace("-", "_")
        if plain in result:
            raise InputError(f"{plain} is given twice; keep one")
        result[plain] = value
    return result


def is_file_name(name: object, suffix: str) -> bool:
    """Whether a user means a file, rather than something built in."""
    text = str(name)
    return text.lower().endswith(suffix) or os.sep in text or os.path.isfile(text)


def relative_to(folder: Path, table: Mapping[str, Any]) -> Options:
    """A file's table with the paths in it taken from the file's own folder."""

    def place(key: str, value: Any) -> Any:
        if isinstance(value, list):
            return [place(key, item) for item in value]
        is_path = isinstance(value, str) and (
            key == "mesh" or value.lower().endswith((".toml", ".py"))
        )
        return str(folder / value) if is_path else value

    return {key: place(key, value) for key, value in table.items()}


def multiple(total: float, part: float) -> int | None:
    """`total` / `part` if that is a whole number up to round-off."""
    count = round(total / part)
    return count if math.isclose(count * part, total, rel_tol=1e-9) else None
