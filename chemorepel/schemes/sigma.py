"""What the schemes with a field σ ≈ ∇v share."""

from ufl import Form, curl, div, dot, dx, grad, inner
from ufl.core.expr import Expr

from chemorepel.models.family import PAPER, Family
from chemorepel.schemes.base import Hypothesis, Step
from chemorepel.schemes.laws import Recovery

NAME = "sigma"  # a field of this name is a vector, has σ·n = 0, and stands for ∇v


def b(sigma: Expr, tau: Expr, m: Family = PAPER) -> Form:
    """b(σ,τ) = d_v(div σ, div τ) + d_v(rot σ, rot τ) + α(σ,τ), with no rot in 1D."""
    rot = inner(curl(sigma), curl(tau)) if len(sigma) > 1 else 0
    return (m.d_v * (div(sigma) * div(tau) + rot) + m.alpha * dot(sigma, tau)) * dx


def signal_law(s: Step, lumped: bool, v_hat: Expr, production: Form) -> Recovery:
    """The energy law says nothing of how v is recovered. So its equation is tested with v̂:

    τ(δv, v̂) + d_v‖∇v‖² + α‖v̂‖² = (production, v̂).
    """
    own, m = s.lumped if lumped else dx, s.model
    source = Form([i.reconstruct(integrand=i.integrand() * v_hat) for i in production.integrals()])
    rate = m.d_v * grad(s.v) ** 2 * dx + m.alpha * v_hat**2 * own - source
    return Recovery(m.tau * v_hat**2 / 2 * own, rate)


def needs(model: Family) -> list[Hypothesis]:
    """What the equation of σ needs of the model."""
    return [
        Hypothesis(model.power == 2, "power 2, for which alone σ has its equation"),
        Hypothesis(model.g is None, "the reaction βu² − αv, for which alone σ has its equation"),
        Hypothesis(model.f is None, "a model without growth, which its laws assume"),
        Hypothesis(model.tau > 0, "tau > 0, since σ starts from ∇v₀"),
    ]
