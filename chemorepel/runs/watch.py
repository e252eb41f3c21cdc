"""Which steps are solved again, to round-off, so that no check fails by the solver's tolerance."""

from collections.abc import Collection

from chemorepel.laws import properties
from chemorepel.laws.checks import SIGNS
from chemorepel.laws.limits import BALANCE_LIMIT, LAW_LIMIT, MASS_LIMIT, NEAR, POSITIVITY_LIMIT
from chemorepel.laws.round_off import TINY, Scales

Row = dict[str, float]
# The mass is judged by its drift over all steps, so one step may use only a share of the limit.
# Once a third of the limit is used up, that share is hardly more than round-off.
_SHARE_OF_A_STEP, _SHARE_AT_THE_END = 1e-2, 1e-4


class Watch:
    """Looks at the defects of each step.

    A proved law or sign is watched as it comes near its limit, and any other law as it goes over.
    One that a step breaks even when it is solved to round-off has failed, and is not watched again.

    Attributes
    ----------
    settled
        The laws that need no further look: those that have failed so, and the `idle` ones.
    """

    def __init__(
        self,
        laws: Collection[str],
        proved: Collection[str],
        idle: Collection[str],
        scales: Scales,
        m0: float,
    ) -> None:
        """`laws` are the checks that have a column of defects. `idle` ones are not judged."""
        self._laws, self._scales = list(laws), scales
        self._mass = m0 * scales.volume
        self._thresholds = {name: NEAR if name in proved else 1.0 for name in laws}
        self._thresholds.setdefault("signal_balance", NEAR)
        self._signs = {name: field for name, field in SIGNS.items() if name in proved}
        self._thresholds |= dict.fromkeys(self._signs, NEAR)
        self.settled = set(idle)

    def doubts(self, row: Row, before: Row) -> bool:
        """Whether the step from one row to the next is to be solved again."""
        thresholds = {"mass": self._share_of_mass(row)} | self._thresholds
        strains = self._strains(row, before)
        return any(strains[name] > thresholds[name] for name in strains.keys() - self.settled)

    def note_exact(self, row: Row, before: Row) -> set[str]:
        """Take note of a step that is solved to round-off. Return the laws that it newly breaks."""
        broken = {name for name, strain in self._strains(row, before).items() if strain > 1}
        first = broken - self.settled
        self.settled |= broken
        return first

    def hides_sign(self, row: Row, broken: Collection[str]) -> bool:
        """Whether a proved sign is `broken` by less than the error of the step's values."""
        fields = [field for name, field in self._signs.items() if name in broken]
        return any(-row[f"min_{field}"] <= row[f"noise_{field}"] for field in fields)

    def _strains(self, row: Row, before: Row) -> Row:
        """For each law, the step's defect over the limit."""
        scales = self._scales
        of_signal, _ = properties.signal_defect(row, before["signal"], scales.volume, scales.model)
        strains = {
            "mass": abs(row["mass"] - before["mass"]) / self._allowed_drift(row),
            "signal_balance": of_signal / BALANCE_LIMIT,
        }
        for name, field in self._signs.items():
            strains[name] = properties.depth(row, field) / POSITIVITY_LIMIT
        return strains | {name: row.get(f"{name}_defect", 0) / LAW_LIMIT for name in self._laws}

    def _share_of_mass(self, row: Row) -> float:
        late = abs(row["mass"] - self._mass) > self._allowed_drift(row) / 3
        return _SHARE_AT_THE_END if late else _SHARE_OF_A_STEP

    def _allowed_drift(self, row: Row) -> float:
        size = properties.mass_scale(self._mass, row["negative_part"], self._scales.volume)
        return MASS_LIMIT * size + TINY
