"""How well a step keeps the scheme's laws."""

import math
from typing import NamedTuple

from chemorepel.runtime.errors import InputError
from chemorepel.simulation.discretisation import Discretisation
from chemorepel.simulation.functionals import Functional, Quantity, Sample, Square
from chemorepel.stepping.stepper import Move
from chemorepel.stepping.tableaux import Tableau
from chemorepel.verification.checks import LAW_LIMIT

Row = dict[str, float]


class Rates(NamedTuple):
    """What the laws need of one stage."""

    sample: Sample
    dissipation: float
    production: float
    entropy: float


class Laws:
    """The scheme's functionals, and the identities that they enter."""

    def __init__(self, d: Discretisation, tableau: Tableau, fields: list[Quantity]) -> None:
        self._d, self._tableau, scheme, s = d, tableau, d.scheme, d.step
        self.energy, self.dissipation, self._production = (
            Functional(form, fields)
            for form in (scheme.energy(s), scheme.dissipation(s), scheme.production(s))
        )
        self._entropy = [Functional(form, fields) for form in scheme.entropy_law(s) or ()]
        if self.energy.rest:
            raise InputError(f"scheme {scheme.name}: energy() must be a sum of one-field squares")
        # What turns a lumped |u|ₕ in the energy into the L² norm.
        lumped = [q for q in self.energy.squares if d.u.field.lumped and q.operator is d.u.own_mass]
        self._unlumping = [(q, -1) for q in lumped]
        self._unlumping += [(Square("u", q.factor, d.u.mass, d.ranks), 1) for q in lumped]
        diagonals = [a.matrix.getDiagonal().array for a in (d.v.stiffness, d.v.mass)]
        self.roughest = d.ranks.max(diagonals[0] / diagonals[1])  # ∼ 1/h²

    def rates(self, sample: Sample) -> Rates:
        """Measure the present state, of which this is the sample, as a stage."""
        entropy = self._entropy[1](sample) if self._entropy else math.nan
        return Rates(sample, self.dissipation(sample), self._production(sample), entropy)

    def state(self, sample: Sample) -> Row:
        """The scheme's own measures of the present state."""
        row = {
            "scheme_energy": self.energy(sample),
            "scheme_dist": 2 * sum(square.centred(sample) for square in self.energy.squares),
        }
        return row | ({"entropy": self._entropy[0](sample)} if self._entropy else {})

    def step(
        self, move: Move, stages: list[Rates], samples: tuple[Sample, Sample], rows: tuple[Row, Row]
    ) -> Row:
        """The columns that need a whole step. `samples` and `rows` are of its start and end."""
        (start, end), (last, row), k, b = samples, rows, move.k, self._tableau.b
        dissipation, production, entropy_rate = b @ [stage[1:] for stage in stages]
        inner = [stage.sample for stage in stages]
        gram = self._tableau.gram
        change, numerical = (
            sum(s.increments(start, inner, end, gram) for s in self.energy.squares) / k
        )
        # By Cauchy–Schwarz, what round-off in the nodal values can do to δE and to D.
        in_energy = max(row["round_off"], last["round_off"])
        in_rate = (1 + self.roughest) * in_energy
        distance = abs(row["scheme_dist"] + last["scheme_dist"])
        noise = (math.sqrt(in_energy) * math.sqrt(distance) + in_energy) / k
        noise += 2 * math.sqrt(in_rate) * math.sqrt(abs(dissipation)) + in_rate
        result = {
            "dissipation": dissipation,
            "production": production,
            "energy_law_defect": abs(_defect([change, numerical, dissipation], noise)),
        }
        result["energy_law_l2"] = change + numerical + dissipation
        for square, sign in self._unlumping:
            result["energy_law_l2"] += sign * square.increments(start, inner, end, gram).sum() / k
        if self._entropy:
            noise = 1e-13 * (abs(row["entropy"]) + abs(row["mass"])) / k
            terms = [(row["entropy"] - last["entropy"]) / k, entropy_rate]
            result["entropy_law_defect"] = _defect(terms, noise)
        return result


def _defect(terms: list[float], noise: float) -> float:
    """The sum over the sum of absolute values, with a floor under which `noise` alone passes."""
    return sum(terms) / (sum(map(abs, terms)) + noise / LAW_LIMIT + 1e-300)
