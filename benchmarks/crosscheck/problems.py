"""The seeded problems, and the options that pose each in any units."""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from benchmarks.crosscheck.equations import Equations

_LOGISTIC = "u*(1-u)"  # families share their formulas where they can, since each has its kernels


class Units(NamedTuple):
    """What 1 becomes, for each of x, t, u and v."""

    x: float = 1.0
    t: float = 1.0
    u: float = 1.0
    v: float = 1.0


@dataclass(frozen=True)
class Problem:
    """Equations, the options of `simulate` that have no unit, the step, and other units."""

    family: str
    equations: Equations
    method: dict[str, Any]
    k: float
    other_units: Units

    @property
    def controls(self) -> str:
        given = [key for key in ("space_tol", "time_tol", "reference") if key in self.method]
        return " + ".join(given) or "fixed steps"

    def options(self, units: Units) -> dict[str, Any]:
        """The arguments of `simulate`."""
        e, (x, t, u, v) = self.equations, units
        options = self.method | {
            "box": [x],
            "u0": e.text(e.u0, u, {"x": x}),
            "v0": e.text(e.v0, v, {"x": x}),
            "d_u": e.d_u * x**2 / t,
            "d_v": e.d_v * x**2 / t,
            "chi": e.chi * x**2 / (t * v),
            "tau": e.tau,
            "k": self.k * t,
        }
        if "time_tol" in options:
            options["t_end"] = e.t_end * t
        else:
            options["steps"] = round(e.t_end / self.k)
        if e.growth:
            options["growth"] = e.text(e.growth, u / t, {"u": u, "v": v})
        if e.reaction:
            return options | {"reaction": e.text(e.reaction, v / t, {"u": u, "v": v})}
        return options | {"power": e.power, "alpha": 1 / t, "beta": v / (t * u**e.power)}


class _Dice(random.Random):
    """Numbers with three digits."""

    def between(self, low: float, high: float) -> float:
        return _short(self.uniform(low, high))

    def power(self, low: float, high: float) -> float:
        return _short(10 ** self.uniform(low, high))


def _short(number: float) -> float:
    return float(f"{number:.3g}")


def _fisher(dice: _Dice) -> Equations:
    """A pulled front, whose speed is set by its far tail."""
    d = dice.choice([dice.power(-6, -5), dice.power(-5, -2)])
    u0 = dice.choice(["max(0,1-x/a)", "max(0,1-x/a)", "exp(-(x/a)^2)", "exp(-x/w)"])
    numbers = {"a": dice.between(0.03, 0.15), "w": _short(d**0.5 * dice.power(-0.2, 0.4))}
    t_end = min(dice.uniform(0.2, 0.7) / (2 * d**0.5), 130)
    chi = dice.choice([0, 0, d, -d])
    return Equations(u0, "1", d, d, chi, t_end, 1, d**0.5, _LOGISTIC, numbers=numbers)


def _bistable(dice: _Dice) -> Equations:
    """A pushed front, which a coarse mesh pins."""
    d, a = dice.power(-5.5, -2.5), dice.between(0.1, 0.4)
    numbers = {"a": a, "c": dice.between(0.15, 0.4), "w": dice.power(-2.3, -1.3)}
    t_end = min(dice.uniform(0.1, 0.4) / ((d / 2) ** 0.5 * (1 - 2 * a)), 130)
    u0, growth = "(1-tanh((x-c)/w))/2", "u*(u-a)*(1-u)"
    d_v, chi = d * dice.power(0, 2.5), d * dice.choice([0, 1, -1])
    width = min(d**0.5, numbers["w"])
    return Equations(u0, "0", d, d_v, chi, t_end, 2, width, growth, numbers=numbers)


def _seed(dice: _Dice) -> Equations:
    """A narrow peak on a tiny background, both of which grow."""
    d, b = dice.power(-5, -2), dice.power(-10, -3)
    place, width = dice.between(0.1, 0.9), dice.power(-4, -2)
    numbers = {"b": b, "a": _short(dice.power(-1.5, 0) / width), "c": place, "w": width}
    u0, t_end = "b*(1+a*exp(-((x-c)/w)^2))", dice.uniform(3, -math.log(b))
    return Equations(
        u0, "1", d, d, 0, t_end, 1, d**0.5, _LOGISTIC, numbers=numbers, seed=(place, width)
    )


def _pattern(dice: _Dice) -> Equations:
    """Attraction makes a small, short mode grow, beside a larger one that decays."""
    mode, rate, size = round(dice.power(0.4, 1.5)), dice.uniform(0.5, 1.5), dice.power(-8, -2)
    d = _short((1 + rate) / (mode * math.pi) ** 2)
    u0, numbers = "1+0.01*cos(pi*x)+a*cos(m*pi*x)", {"a": size, "m": mode}
    chi, t_end = _short(-4 * (1 + rate) * d), (dice.uniform(-2, 0.5) - math.log(size)) / rate
    return Equations(u0, "1", d, d, chi, t_end, 0.7 / rate, 0.1 / mode, _LOGISTIC, numbers=numbers)


def _saturation(dice: _Dice) -> Equations:
    """The cells use up the signal that attracts them, at a rate with a pole below v = 0."""
    tau, half = dice.choice([1, 1, 0]), dice.power(-2.5, -0.5)
    d_u, d_v = dice.power(-3.5, -1.5), dice.power(-3, -1.5)
    numbers = {"c": dice.between(0, 0.6), "w": dice.between(0.1, 0.3), "h": half}
    numbers |= {"s": dice.power(-3, -1) if tau else 1.0, "r": dice.between(1, 4)}
    u0, reaction = "0.02+exp(-((x-c)/w)^2)", "s*(1-v)-r*u*v/(h+v)"
    chi, t_end = _short(-d_u * dice.uniform(0.5, 6)), dice.uniform(1, 4)
    return Equations(
        u0, "1", d_u, d_v, chi, t_end, 0.2, 0.01, "", reaction, numbers, tau=tau, pole=-half
    )


def _extinction(dice: _Dice) -> Equations:
    """The cells die, by up to e⁵⁰, until a signal that rises steadily reaches 1. Then they grow."""
    rate, d = _short(2 * dice.power(0.7, 1.7)), dice.power(-5, 0)
    numbers = {"r": rate, "a": dice.choice([0, 0.5]), "b": _short(dice.uniform(0, 0.5) / rate)}
    u0, v0, t_end = "1+a*cos(pi*x)", "b*(1+cos(2*pi*x))", 2 + dice.uniform(-2, 1) / rate
    chi = dice.choice([0, d])
    return Equations(u0, v0, d, d, chi, t_end, 1 / rate, 0.05, "r*u*(v-1)", "1", numbers)


def _window(dice: _Dice) -> Equations:
    """The signal is a clock, and the cells grow only while it is near 1."""
    width, d = dice.power(-1.7, -0.7), dice.power(-5, 0)
    numbers = {"w": width, "r": _short(dice.uniform(0.3, 1.5) / width)}
    numbers |= {"a": dice.choice([0, 0.5]), "b": dice.choice([0, 0, 0.1])}
    u0, v0, growth = "1+a*cos(pi*x)", "b*(1+cos(2*pi*x))", "r*u*exp(-((v-1)/w)^2)"
    chi, t_end = dice.choice([0, d]), dice.uniform(1.5, 3)
    return Equations(u0, v0, d, d, chi, t_end, width / 2, 0.025, growth, "1", numbers)


def _plain(dice: _Dice) -> Equations:
    """Repulsion or attraction, without formulas."""
    d_u, d_v = dice.power(-3, 0), dice.power(-1.5, 0)
    chi = dice.choice([dice.power(-1.5, -0.5), -dice.power(-2, -1.3)])
    numbers = {"a": dice.between(0.1, 1), "m": dice.choice([1, 2, 3])}
    u0, v0, t_end = "1+a*cos(m*pi*x)", "1+0.5*cos(2*pi*x)", dice.power(-1, 0)
    model: dict[str, Any] = {"power": dice.choice([1, 2, 2]), "tau": dice.choice([1, 1, 1, 0])}
    return Equations(u0, v0, d_u, d_v, chi, t_end, t_end / 8, 0.02, numbers=numbers, **model)


_FAMILIES: list[Callable[[_Dice], Equations]] = [
    *(_fisher, _bistable, _seed, _pattern),
    *(_saturation, _extinction, _window, _plain),
]
# s is `space_tol`, t is `time_tol` and r the reference. The cheaper sets come twice.
_CONTROLS = "", "s", "t", "st", "r", "sr", "tr", "str", "", "t", "r", "tr"


def draw(seed: int) -> Problem:
    """Any 96 seeds in a row have each family with each set of tolerances and reference."""
    dice, kind = _Dice(seed), _FAMILIES[seed % 8]
    equations, family = kind(dice), kind.__name__.lstrip("_")
    method = _method(dice, equations, family, _CONTROLS[(5 * (seed % 8) + seed // 8) % 12])
    if "time_tol" in method or "reference" in method:  # their steps are short at a front
        latest = dice.uniform(10, 25) if family == "fisher" else dice.uniform(30, 50)
        equations = replace(equations, t_end=_short(min(equations.t_end, latest)))
    if "time_tol" in method:
        k = _short(equations.pace * dice.power(-3, -0.5))
    else:
        k = _short(equations.pace * dice.uniform(0.35, 0.65))
        if "space_tol" not in method:
            equations, method, k = _with_long_steps(dice, family, equations, method, k)
        equations = replace(equations, t_end=k * max(3, round(equations.t_end / k)))
    units = Units(dice.power(-6, 4), dice.power(-6, 6), dice.power(-9, 6), dice.power(-9, 6))
    return Problem(family, equations, method, k, units)


def _method(dice: _Dice, equations: Equations, family: str, controls: str) -> dict[str, Any]:
    # In a tail `uv` goes negative, and logistic growth then takes it to −∞.
    has_tail = family in ("fisher", "seed")
    method: dict[str, Any] = {
        "scheme": "uv" if dice.random() < 0.25 and not has_tail else "uv-sg",
        "integrator": dice.choice(["euler", "euler", "sdirk2", "sdirk2", "sdirk3"]),
        "solver": dice.choice(["auto"] * 10 + ["newton"] * 5 + ["picard"]),
        "linear_solver": dice.choice(["direct", "direct", "krylov"]),
        "cells": min(400, max(16, round(dice.power(-0.3, 0.3) / equations.width))),
    }
    if "s" in controls:
        method["space_tol"] = dice.choice([0.05, 0.05, 0.02, 0.01])
        method["cells"] = dice.choice([8, 8, 15, 30])
    elif method["scheme"] == "uv":
        method["init"] = "nodal"  # a snapshot lacks v between the vertices
    if "t" in controls:
        method["time_tol"] = dice.choice([3e-2, 1e-2] if "s" in controls else [1e-2, 3e-3, 1e-3])
    if "r" in controls:
        method["reference"] = "spectral"
    return method


def _with_long_steps(
    dice: _Dice, family: str, equations: Equations, method: dict[str, Any], k: float
) -> tuple[Equations, dict[str, Any], float]:
    """Steps with several roots, in the families where the continuation in k meets no fold."""
    if family in ("fisher", "seed"):
        numbers = equations.numbers | {"b": dice.power(-3, -1.5)}
        u0 = f"b+{equations.u0}" if family == "fisher" else equations.u0
        k = dice.power(0.1, 0.8)
        equations = replace(equations, u0=u0, numbers=numbers, t_end=k * dice.randint(3, 6))
        return equations, method | {"integrator": "euler"}, k
    if family == "saturation":
        return equations, method | {"integrator": "euler"}, dice.power(-1.3, 0)
    return equations, method, _short(10 * k) if family == "plain" else k
