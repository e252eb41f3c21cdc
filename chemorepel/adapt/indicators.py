"""Where a run's solution needs cells, at any time.

A cell's need is Σ_facets (h³‖[∇w·n]‖² + h‖[w]‖²) for w = u, and the same for each other species as
far as an error of it moves u, all over ‖u‖². It is in proportion to the squared local error. So it
ranks the cells, and estimates nothing.
"""

import math

import numpy as np
import ufl

from chemorepel.adapt import piecewise
from chemorepel.discrete import moments
from chemorepel.discrete.discretisation import Discretisation
from chemorepel.discrete.unknown import Unknown
from chemorepel.models.linearised import linearised
from chemorepel.runs import nodes
from chemorepel.runtime import internals
from chemorepel.runtime.aliases import Form, Function
from chemorepel.runtime.backend import fd
from chemorepel.solvers.assembly import Assembler
from chemorepel.stepping.kinetics import Kinetics
from chemorepel.stepping.step import Position

_LOOKS = 16  # in a run, at least, if it has the steps
_MOVED = 0.2  # a field that has changed by this share of its range is looked at again
_ROUND_OFF = 1e-10  # of a field's size: a smaller range is none
_OVER_SEEN = 3  # times what a formula varies at the nearest nodes: less is no hidden feature
_TINY = 1e-100
_DIFFUSION = math.pi**2  # a wave that is half a cell long decays at this times d/h²
# What is kept for each cell. `hidden_growth` is the logarithm of the factor by which a wave that
# is too short for the cell can have outgrown all others, plus what a feature of a formula that its
# nodes miss can have done, over the tolerance. The species follow, as of the last look at t.
RECORD = ("need", "hidden_growth", "t")


class Indicators:
    """Looks at the fields of a run as it goes.

    Attributes
    ----------
    cells
        A `RECORD` for each of this rank's cells.
    fastest
        The largest rate at which any wave could grow so far, if the model lets one.
    """

    def __init__(
        self,
        d: Discretisation,
        t_end: float,
        tolerance: float,
        cells: np.ndarray | None = None,
        fastest: float = 0.0,
    ) -> None:
        """A resumed run has `cells` and `fastest` already."""
        self._d, self._t_end, self._tolerance = d, t_end, tolerance
        self._kinetics = Kinetics(d) if d.model.formulas() else None
        self._fields = [d.unknowns[name] for name in d.species]
        space = fd.FunctionSpace(d.mesh, "DG", 0)
        self._of_cell = internals.cell_nodes(space)[:, 0]
        self._jumps = [Assembler(_jumps(field, fd.TestFunction(space))) for field in self._fields]
        self._widths = np.ptp(moments.cell_corners(d.mesh), axis=1).max(axis=1)
        self._volumes = piecewise.volumes(moments.cell_corners(d.mesh))
        self._spacing = self._widths / max(d.u.field.degree, 1)  # of the nodes of u
        self._linearised = linearised(d.model)
        self._centres = nodes.gathered(d.ranks.comm, nodes.cell_centres(d.mesh))
        self.fastest = fastest
        record = np.dtype([(name, float) for name in (*RECORD, *d.species)])
        self.cells = np.zeros(len(self._widths), record) if cells is None else cells

    def arrays(self) -> dict[str, np.ndarray]:
        """The cells of all ranks, with their centres, as a saved state holds them."""
        cells = nodes.gathered(self._d.ranks.comm, self.cells)
        return {"centres": self._centres, "needs": cells, "fastest": np.array(self.fastest)}

    def watch(self, at: Position) -> None:
        """Take a state in: at the start, at the end, and if it has changed enough."""
        cells, t, fields = self.cells, at.t, self._d.functions(at.state)
        nodal = {name: internals.on_cells(fields[name]) for name in self._d.species}
        means = {name: values.mean(axis=1) for name, values in nodal.items()}
        last = self._d.ranks.max(cells["t"])
        due = t == 0 or t >= min(last + self._t_end / _LOOKS, self._t_end * (1 - _ROUND_OFF))
        if due or any(self._has_moved(cells[name], now) for name, now in means.items()):
            self._look(at, t - last, list(nodal.values()))

    def _has_moved(self, before: np.ndarray, now: np.ndarray) -> bool:
        ranks = self._d.ranks
        top = ranks.max(now)
        least = max(_MOVED * (top - ranks.min(now)), _ROUND_OFF * abs(top))
        return ranks.max(np.abs(now - before)) > least

    @np.errstate(all="ignore")  # an unresolved run may be far out of range
    def _look(self, at: Position, elapsed: float, nodal: list[np.ndarray]) -> None:
        """`nodal` has each species' values in that state, with a row a cell."""
        t, y = at.t, np.array([values.mean(axis=1) for values in nodal])
        d, cells, terms, u = self._d, self.cells, self._linearised, self._d.species.index("u")
        wave, diffusivities = _DIFFUSION / self._spacing**2, np.abs(terms.diffusivities(y)[u])
        lifetime = np.minimum(1 / (diffusivities[u] * wave), self._t_end)  # of a local error of u
        admissible = y.copy()
        admissible[u] = np.maximum(y[u], 0)
        slopes = terms.slopes(admissible)
        # An error of a signal moves u until diffusion answers, or the drift has carried u past it.
        rises = np.array([np.ptp(values, axis=1) for values in nodal])
        drift = np.abs(terms.drifts(y)[u]) * rises / self._widths
        acting = np.minimum(lifetime, 1 / (drift * np.sqrt(wave)))
        responses = diffusivities * wave * acting + np.abs(slopes[u]) * self._t_end
        responses[u] = 1
        d.functions(at.state)
        jumps = np.array([each.vector()[self._of_cell] for each in self._jumps])
        square = d.ranks.dot(at.state[d.parts["u"]], d.u.mass(at.state[d.parts["u"]]))
        # An early error counts as far as it outlives diffusion, or as long as it has lasted.
        weight = np.maximum(t, lifetime) / self._t_end
        need = weight * (responses**2 * jumps).sum(axis=0) / square
        cells["need"] = np.maximum(cells["need"], np.where(np.isfinite(need), need, 0))
        if not d.model.is_stable:
            seen, fastest = terms.fastest_waves(y, slopes, self._spacing)
            cells["hidden_growth"] += elapsed * (fastest - seen)
            self.fastest = max(self.fastest, d.ranks.max(fastest))
        if self._kinetics and self._kinetics.features:
            values = np.array(list(map(_at_vertices, self._fields, nodal)))
            unseen = self._unseen(self._kinetics, values, np.sqrt(jumps / self._volumes), slopes)
            cells["hidden_growth"] += elapsed / self._t_end * unseen / self._tolerance
        cells["t"] = t
        for name, means in terms.named(y).items():
            cells[name] = means

    def _unseen(
        self, kinetics: Kinetics, values: np.ndarray, errors: np.ndarray, slopes: np.ndarray
    ) -> np.ndarray:
        """By what share of a field a feature of its formula can move it that no node sees.

        It may lie between the species' `values` at a cell's vertices, or beyond them by `errors`.
        """
        least = values.min(axis=2)
        low, high = np.maximum(least - errors, np.minimum(least, 0)), values.max(axis=2) + errors
        vertices = internals.cell_nodes(self._d.mesh.coordinates.function_space())
        shares = np.zeros(len(self.cells))
        for name, term in kinetics.features.items():
            seen = np.zeros(vertices.max(initial=0) + 1)  # its variation on the cells at a vertex
            on_cells = np.ptp(kinetics.value(term, values), axis=1)
            np.fmax.at(seen, vertices, on_cells[:, None])
            beyond = kinetics.unevenness(term, low, high) - _OVER_SEEN * seen[vertices].max(axis=1)
            size = np.abs([low, high])[:, self._d.species.index(name)].max(axis=0) + _TINY
            moves = beyond * kinetics.response(name, slopes, self._t_end) / size
            shares = np.fmax(shares, np.minimum(moves, 1 / _TINY))
        return shares


def _jumps(field: Unknown, cell: Function) -> Form:
    mesh, w = field.space.mesh(), field.now.function
    h = ufl.CellDiameter(mesh) / max(field.field.degree, 1)
    terms = []
    if field.field.degree:
        terms.append(ufl.avg(h**3 * cell) * ufl.jump(ufl.grad(w), ufl.FacetNormal(mesh)) ** 2)
    if not field.field.continuous:
        terms.append(ufl.avg(h * cell) * ufl.jump(w) ** 2)
    return sum(terms) * ufl.dS(degree=2 * field.field.degree)


def _at_vertices(field: Unknown, nodal: np.ndarray) -> np.ndarray:
    """The values at the vertices, a row a cell."""
    element = internals.scalar_element(field.space)
    (table,) = element.tabulate(0, element.get_reference_element().vertices).values()
    return nodal @ table
