"""What the schemes with a field σ ≈ ∇v share."""

from ufl import Form, curl, div, dot, dx, inner
from ufl.core.expr import Expr

from chemorepel.models.family import PAPER, Family
from chemorepel.schemes.base import Hypothesis

NAME = "sigma"  # a field of this name is a vector, has σ·n = 0, and stands for ∇v


def b(sigma: Expr, tau: Expr, m: Family = PAPER) -> Form:
    """b(σ,τ) = d_v(div σ, div τ) + d_v(rot σ, rot τ) + α(σ,τ), with no rot in 1D."""
    rot = inner(curl(sigma), curl(tau)) if len(sigma) > 1 else 0
    return (m.d_v * (div(sigma) * div(tau) + rot) + m.alpha * dot(sigma, tau)) * dx


def needs(model: Family) -> list[Hypothesis]:
    """What the equation of σ needs of the model."""
    return [
        Hypothesis(model.power == 2, "power 2, for which alone σ has its equation"),
        Hypothesis(model.g is None, "the reaction βu² − αv, for which alone σ has its equation"),
        Hypothesis(model.f is None, "a model without growth, which its laws assume"),
        Hypothesis(model.tau > 0, "tau > 0, since σ starts from ∇v₀"),
    ]
