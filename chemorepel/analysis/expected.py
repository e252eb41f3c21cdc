"""The orders of convergence that are expected of a method, in studies and in `verify`."""

import math
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import pandas as pd

from chemorepel.stepping.tableaux import TABLEAUX, Tableau


class Discretised(NamedTuple):
    """What the orders depend on.

    Attributes
    ----------
    degrees
        Of the species, and of a field that stands for a gradient. Further fields do not count.
    stated
        As in `Scheme.orders`.
    projected
        Whether a limiter has acted.
    """

    degrees: Mapping[str, int]
    discontinuous: Collection[str]
    stated: Mapping[str, float]
    dimension: int
    tableau: Tableau
    projected: bool = False

    @classmethod
    def of(cls, info: Mapping[str, Any], history: pd.DataFrame) -> "Discretised":
        """That of a run."""
        facts, parameters = info["facts"], info["parameters"]
        counted = {*facts.get("species", ("u", "v")), "sigma"}
        return cls(
            {name: degree for name, degree in facts["degrees"].items() if name in counted},
            facts.get("discontinuous", ()),
            facts.get("orders", {}),
            parameters["dimension"],
            TABLEAUX[parameters.get("integrator", "euler")],
            "projected" in history and bool(history["projected"].iloc[1:].any()),
        )


class Expected(NamedTuple):
    """An order, or with `or_more` a lower bound on it.

    One that is not `known` is only presumed, and a scheme that misses it does not fail.
    """

    order: float
    or_more: bool = False
    known: bool = True


def in_h(method: Discretised, field: str, norm: str) -> Expected:
    """What the scheme states of u in L², or else the order of interpolation."""
    usual, stated = _of_interpolation(method, field, norm), method.stated.get("h")
    if field == "u" and norm != "h1":
        if stated is None:
            return usual
        at_vertices = norm == "difference" and method.degrees["u"] > 1
        return Expected(stated, or_more=at_vertices)
    conforming = not method.degrees.keys() & method.discontinuous
    if stated is None and conforming:
        return usual
    return Expected(min(usual.order, stated or math.inf), usual.or_more, known=False)


def _of_interpolation(method: Discretised, field: str, norm: str) -> Expected:
    """It is capped at 2m, for the least degree m: v inherits the error of u² in a negative norm.

    Differences are taken at vertices. There a continuous P_m attains the cap in 1D. Otherwise an
    even degree gains up to one order, as far as the mesh is symmetric.
    """
    degree, cap = method.degrees[field], 2 * max(min(method.degrees.values()), 1)
    order = min(degree if norm == "h1" else degree + 1, cap)
    if norm != "difference" or field in method.discontinuous:
        return Expected(order)
    if method.dimension == 1:
        return Expected(cap)
    return Expected(order, or_more=order < cap and degree % 2 == 0)


def in_k(method: Discretised, field: str, norm: str) -> Expected:
    """What the scheme states of its own step, or else the order of the integrator.

    A projection that acts lowers a higher order, down to 1 if it acts throughout.
    """
    expected, stated = Expected(method.tableau.order), method.stated.get("k")
    if stated is not None and method.tableau.is_euler:
        expected = Expected(stated, known=field == "u" and norm != "h1")
    return Expected(1, known=False) if method.projected and expected.order > 1 else expected


def in_both(method: Discretised, exponent: float, field: str, norm: str) -> Expected:
    """The order in h of an error Chᵖ + C′kʳ, where k is in proportion to this power of h.

    If the two terms have different orders, either may be the larger one on these meshes.
    """
    of_space, of_time = in_h(method, field, norm), in_k(method, field, norm)
    through_k = round(exponent * of_time.order, 1)
    return Expected(
        order=min(of_space.order, through_k),
        or_more=of_space.or_more or through_k != of_space.order,
        known=of_space.known and of_time.known,
    )
