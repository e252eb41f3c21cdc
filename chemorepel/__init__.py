"""Verification of finite element schemes for the chemo-repulsion system, on Firedrake.

    ∂t u − Δu = ∇·(u∇v),    ∂t v − Δv + v = u²

The names in ``__all__`` are the whole public interface; every submodule is private.
They are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from chemorepel.api import Run, load_run, simulate, verify
    from chemorepel.models.base import Inflow, Model, Value
    from chemorepel.runtime.errors import InputError
    from chemorepel.schemes.base import Field, Hypotheses, Hypothesis, Scheme, Step
    from chemorepel.schemes.laws import Bound, Law
    from chemorepel.schemes.regularised import Regularised
    from chemorepel.study.engine import Study, run_study

__version__ = "3.1.0"
__all__ = [
    "Bound", "Field", "Hypotheses", "Hypothesis", "Inflow", "InputError", "Law", "Model",
    "Regularised", "Run", "Scheme", "Step", "Study", "Value", "load_run", "run_study", "simulate",
    "verify",
]  # fmt: skip

_HOMES = {
    "runtime.errors": ["InputError"],
    "schemes.base": ["Field", "Hypotheses", "Hypothesis", "Scheme", "Step"],
    "api": ["Run", "load_run", "simulate", "verify"],
    "models.base": ["Inflow", "Model", "Value"],
    "schemes.laws": ["Bound", "Law"],
    "schemes.regularised": ["Regularised"],
    "study.engine": ["Study", "run_study"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"chemorepel.{module}"), name)
    raise AttributeError(f"module 'chemorepel' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
