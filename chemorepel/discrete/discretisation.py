"""A scheme on a mesh: its spaces, its variables, and the symbols that its forms are written in."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from chemorepel.discrete.conditions import GivenValues
from chemorepel.discrete.forms import holds
from chemorepel.discrete.levels import Levels
from chemorepel.discrete.sigma import NAME as SIGMA
from chemorepel.discrete.sigma import Sigma
from chemorepel.discrete.unknown import LUMPED, Unknown
from chemorepel.loading import statement
from chemorepel.meshes import geometry
from chemorepel.meshes.domains import Domain
from chemorepel.models.pde import PDE
from chemorepel.problem import data
from chemorepel.runtime.aliases import Expr, Form, Function
from chemorepel.runtime.backend import fd
from chemorepel.runtime.errors import InputError
from chemorepel.runtime.mistakes import blaming
from chemorepel.runtime.ranks import Ranks
from chemorepel.schemes.base import Field, Hypotheses, Hypothesis, Scheme, Step
from chemorepel.schemes.edges import cell_edges
from chemorepel.solvers import assembly
from chemorepel.solvers.equations import Equation, Hints
from chemorepel.solvers.linear import LinearMethod, Operator
from chemorepel.solvers.variable import Variable

# Above so many unknowns, by dimension, factors cost more than they save.
_DIRECT_UP_TO = {1: np.inf, 2: 150_000, 3: 15_000}
_NOTHING: Mapping[Variable, np.ndarray] = {}
_ROUND_OFF = 1e-14  # of the largest value: a tenth of the limit of the check of positivity


class Discretisation:
    """Everything of a run that lives on its mesh.

    Attributes
    ----------
    gradient
        The field that stands for ∇v, if the scheme has one.
    further
        The names of the fields that are neither that nor a species.
    given
        The values that the model gives on the boundary.
    reads_time
        Whether anything has asked for `Step.t`.
    parts
        The place of each field in a vector that holds the values of all, end to end.
    laplacian_v, v_hat
        Δₕv, and v less its mean, for the forms of laws.
    """

    def __init__(
        self,
        scheme: Scheme,
        model: PDE,
        domain: Domain,
        linear_solver: str = "auto",
        petsc_options: Mapping[str, str] | None = None,
    ) -> None:
        self.scheme, self.model = scheme, model
        self.mesh = geometry.build(domain)
        self.ranks = Ranks(self.mesh.comm)
        self.species = list(model.species)
        fields = statement.fields_of(scheme, model)
        self.unknowns: dict[str, Unknown] = {}
        for name, field in fields.items():
            self.unknowns[name] = self._unknown(name, field)
        self.u, self.v = self.unknowns["u"], self.unknowns["v"]
        self.gradient = next((f for f in self.unknowns.values() if isinstance(f, Sigma)), None)
        self.warning = "; ".join(f.warning for f in self.unknowns.values() if f.warning)
        self.size = sum(unknown.space.dim() for unknown in self.unknowns.values())
        large = self.size > _DIRECT_UP_TO[domain.dimension]
        krylov = {"auto": large, "direct": False, "krylov": True}[linear_solver]
        self.method = LinearMethod(krylov, petsc_options or {})
        self._linear_solver = linear_solver
        ends = accumulate((len(f.now.values) for f in self.unknowns.values()), initial=0)
        self.parts = {name: slice(*pair) for name, pair in zip(fields, pairwise(ends), strict=True)}
        self.laplacian_v = Variable(self.v.space, "laplacian_v")
        self.old_laplacian_v: Variable | None = None  # made when a form asks for it
        self.v_hat = Variable(self.v.space, "v_hat")
        self.further = [name for name, unknown in self.unknowns.items() if not unknown.truth]
        self._k, self._first, self._t = 1.0, True, 0.0  # the values of those symbols
        self._time, self.reads_time = fd.Constant(0.0), False
        self.step = self._symbols()
        with blaming(model.stated, "boundary"):
            self.given = GivenValues(self.step.model.boundary(self.step), self.unknowns, self.mesh)
        self._to_continuous: dict[str, Operator] = {}

    def _unknown(self, name: str, field: Field) -> Unknown:
        if name == SIGMA:
            return Sigma(field, self.mesh, self.ranks, self.scheme.name)
        alike = (self.unknowns[n] for n in self.species if n in self.unknowns)
        twin = next((other for other in alike if other.field == field), None)
        return Unknown(name, field, self.mesh, self.ranks, name in self.species, twin)

    def _symbols(self) -> Step:
        degrees = {name: unknown.field.degree for name, unknown in self.unknowns.items()}
        return Step(
            mesh=self.mesh,
            k=fd.Constant(1.0),
            first=fd.Constant(1.0),
            laplacian_v=self.laplacian_v.function,
            lumped=LUMPED,
            fine=ufl.dx(degree=self.model.quadrature_degree(degrees)),
            edges=cell_edges(self.mesh, self._corners),
            old=self._old,
            constant=fd.Constant,
            model=self.model.symbolic(fd.Constant),
            _fields={name: (f.now.function, f.test) for name, f in self.unknowns.items()},
            _time=self._asked_time,
        )

    def _asked_time(self) -> Expr:
        """Assigning a constant takes as long as a small kernel, so t is kept only if it is read."""
        if not self.reads_time:
            self.reads_time = True
            self._time.assign(self._t)
        return self._time

    def holds_time(self, where: Form | Expr) -> bool:
        return self.reads_time and holds(where, self._time)

    def of_species(self, state: np.ndarray) -> list[np.ndarray]:
        """Each species' part of a vector that holds the values of all fields."""
        return [state[self.parts[name]] for name in self.species]

    def constant(self, values: Mapping[str, float]) -> np.ndarray:
        """The state in which these fields are constant, and the others 0."""
        state = np.zeros(max(part.stop for part in self.parts.values()))
        for name, value in values.items():
            state[self.parts[name]] = value
        return state

    def load(self, levels: Levels, derived: Mapping[Variable, np.ndarray] = _NOTHING) -> None:
        """Put values into the symbols of the forms. This alone does so, outside the solvers.

        What is there already is not copied again. `derived` has those of Δₕv and its fellows.
        """
        if levels.k != self._k:
            self._k = levels.k
            self.step.k.assign(levels.k)
        if levels.t != self._t:
            self._t = levels.t
            if self.reads_time:
                self._time.assign(levels.t)
        if levels.first != self._first:
            self._first = levels.first
            self.step.first.assign(float(levels.first))
        for name, unknown in self.unknowns.items():
            for variable, vector in zip(unknown.levels, levels[:3], strict=False):
                variable.load(vector, self.parts[name])
        for variable, vector in derived.items():
            variable.load(vector)

    def functions(self, state: np.ndarray, t: float = 0.0) -> dict[str, Function]:
        """The fields at this state, until other values are loaded."""
        self.load(Levels(state, state, state, self._k, t, self._first))
        return {name: unknown.now.lend() for name, unknown in self.unknowns.items()}

    @property
    def has_two_old_levels(self) -> bool:
        """Whether a form so far has asked for values of two steps ago."""
        return any(unknown.older for unknown in self.unknowns.values())

    def old_variables(self) -> list[Variable]:
        """All that hold values of earlier steps."""
        olds = [old for unknown in self.unknowns.values() for old in unknown.levels[1:]]
        return [*olds, self.old_laplacian_v] if self.old_laplacian_v else olds

    def variables(self) -> list[Variable]:
        """All that a scheme's forms may hold, and that change in a run."""
        return [*(f.now for f in self.unknowns.values()), self.laplacian_v, *self.old_variables()]

    def looks_back(self, form: Form) -> bool:
        """Whether a form holds old values, k or `Step.first`."""
        if any(old.occurs_in(form) for old in self.old_variables()):
            return True
        return holds(form, self.step.k) or holds(form, self.step.first)

    def continuous(self, name: str) -> Unknown:
        """A scalar field itself, if it is continuous; or else one in P1."""
        return self.unknowns[name] if self.unknowns[name].field.continuous else self._linear

    def made_continuous(self, name: str, values: np.ndarray) -> np.ndarray:
        """These values of a discontinuous field as those of `continuous`, by lumped projection."""
        if name not in self._to_continuous:
            form = fd.TrialFunction(self.unknowns[name].space) * self._linear.test * ufl.dx
            self._to_continuous[name] = Operator(assembly.matrix(form))
        return self._to_continuous[name](values) / self._linear.weights

    @cached_property
    def _linear(self) -> Unknown:
        return Unknown("linear", Field(1, lumped=True), self.mesh, self.ranks)

    def truths(self) -> dict[str, tuple[str, int]]:
        """`Unknown.truth` of each field that has one."""
        return {name: unknown.truth for name, unknown in self.unknowns.items() if unknown.truth}

    @cached_property
    def roughest(self) -> float:
        """The largest ‖∇φ‖²/‖φ‖² of a basis function of v, which is about 1/h²."""
        field = self.v if self.v.field.degree else self.continuous("u")
        stiffness, mass = (a.matrix.getDiagonal().array for a in (field.stiffness, field.mass))
        return self.ranks.max(stiffness / mass)

    def equations(self, levels: Levels, euler: bool, hinted: bool = True) -> list[Equation]:
        """The scheme's equations, as it writes them at these levels.

        Only backward Euler keeps a field positive. Unless `hinted`, updates are plain sums.
        """
        self.load(levels)
        hints = Hints(*statement.hints_of(self.scheme))
        with blaming(self.scheme, "equations"):
            forms = statement.equations_of(self.scheme, self.step, list(self.unknowns))
            of_u = hints if hinted else hints._replace(update=np.add)
            result = [
                self.equation(n, f, euler, of_u if n == "u" else None) for n, f in forms.items()
            ]
        if self.method.krylov and any(equation.is_multiplier for equation in result):
            self._give_up_krylov()
            return self.equations(levels, euler, hinted)
        return result

    def _give_up_krylov(self) -> None:
        """Its preconditioners invert each field's own block."""
        if self._linear_solver == "krylov":
            raise InputError(
                f"scheme {self.scheme.name} has a field that is absent from its own equation, so "
                "it needs a direct solver; drop linear_solver"
            )
        self.method = replace(self.method, krylov=False)

    def equation(self, name: str, form: Form, euler: bool, hints: Hints | None = None) -> Equation:
        """This form as the equation of a field."""
        if any(x and x.occurs_in(form) for x in (self.laplacian_v, self.old_laplacian_v)):
            raise InputError(
                "laplacian_v is known only once a step is solved; "
                "use it in a law, and write (∇v,∇q) here"
            )
        unknown = self.unknowns[name]
        return Equation(
            unknown.now,
            form,
            unknown.constraint or self.given.constraints.get(name),
            unknown.own_mass,
            unknown.mass,
            self.method,
            unknown.field.positive and euler,
            hints or Hints(),
            not (self.holds_time(form) and self.holds_time(unknown.now.derivative(form))),
        )

    def hand_over(self, state: np.ndarray) -> dict[str, Function]:
        """`functions`, for a user to start another run from."""
        fields = self.functions(state)
        if self.gradient:
            self.gradient.hand_over(fields["v"])
        return fields

    def hypotheses(self, initial: np.ndarray) -> Hypotheses:
        """What holds of the mesh and of these initial values."""

        def within(name: str, bounds: data.Bounds) -> bool:
            values, (lower, upper) = initial[self.parts[name]], data.finite(bounds)
            least, largest = self.ranks.min(values), self.ranks.max(values)
            slack = _ROUND_OFF * max(largest, -least)
            return least >= lower - slack and largest <= upper + slack

        signs = [Hypothesis(within(n, data.NONNEGATIVE), f"{n} ≥ 0 at step 0") for n in ("u", "v")]
        bounded = all(within(name, bounds) for name, bounds in self.model.species.items())
        m_matrix = geometry.is_m_matrix(self.continuous("u"), self.ranks)
        condition = "a stiffness matrix with no positive off-diagonal entry"
        return Hypotheses(
            Hypothesis(m_matrix, condition),
            signs[0],
            signs[1],
            self.model.stated,
            Hypothesis(bounded, "every species within its bounds at step 0"),
        )

    def _old(self, expression: Expr, steps_ago: int = 1) -> Expr:
        if steps_ago not in (1, 2):
            raise InputError("old() goes back one step or two")
        if isinstance(expression, int | float):  # as a term that a model does not have
            return expression
        earlier = {
            each: self._earlier(each, steps_ago) for each in extract_coefficients(expression)
        }
        if self.holds_time(expression):
            earlier[self._time] = self._time - steps_ago * self.step.k
        return earlier[expression] if expression in earlier else ufl.replace(expression, earlier)

    def _earlier(self, coefficient: Function, steps_ago: int) -> Function:
        """What stood for a coefficient so many steps ago. A user's own Function does not change."""
        if coefficient is self.laplacian_v.function and steps_ago == 1:
            self.old_laplacian_v = self.old_laplacian_v or Variable(self.v.space, "laplacian_v_old")
            return self.old_laplacian_v.function
        for unknown in self.unknowns.values():
            if unknown.now.holds(coefficient):
                level = unknown.level(steps_ago)
                return level.function if coefficient is unknown.now.function else level.corners()
        if any(variable.holds(coefficient) for variable in self.variables()):
            raise InputError("old() and delta() take the present fields, or an expression in them")
        return coefficient

    def _corners(self, function: Expr) -> Expr:
        for unknown in self.unknowns.values():
            for variable in unknown.levels:
                linear = unknown.field.degree == 1 and not unknown.field.vector
                if linear and function is variable.function:
                    return variable.corners()
        raise InputError("ends() takes a scalar field in P1, or an old value of one")
