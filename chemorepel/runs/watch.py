"""Which steps are solved again, to round-off, so that no check fails by the solver's tolerance."""

from collections.abc import Collection, Mapping

from chemorepel.laws.defects import limit_of
from chemorepel.laws.entrance import Laws
from chemorepel.laws.limits import NEAR, POSITIVITY_LIMIT
from chemorepel.laws.verdict import excess
from chemorepel.models.names import SpeciesBound
from chemorepel.runs.history import Row
from chemorepel.schemes.laws import Conservation

# A drift is judged over all steps, so one step may use only a share of the limit. Once that is
# near, the share is hardly more than round-off.
_SHARE_OF_A_STEP, _SHARE_AT_THE_END = 1e-2, 1e-4


class Watch:
    """Looks at the defects of each step.

    A proved law or bound is watched as it comes near its limit, and any other law as it goes over.
    One that a step breaks even when it is solved to round-off has failed, and is not watched again.

    Attributes
    ----------
    settled
        The checks that need no further look.
    """

    def __init__(
        self, laws: Laws, bounds: Mapping[str, SpeciesBound], proved: Collection[str], idle: bool
    ) -> None:
        """It is `idle` in a run whose laws are not judged."""
        self._limits = {name: limit_of(each.terms.law) for name, each in laws.judged.items()}
        self._limits |= dict.fromkeys(laws.bounds, POSITIVITY_LIMIT)
        self._drifts = [
            n for n, each in laws.judged.items() if isinstance(each.terms.law, Conservation)
        ]
        self._bounds = {check: bound for check, bound in bounds.items() if check in proved}
        self._proved = proved
        self.settled = {*self._limits, *self._bounds} if idle else set()

    def doubts(self, row: Row, before: Row) -> bool:
        """Whether the step from one row to the next is to be solved again."""
        for name, strain in self._strains(row).items():
            allowed = NEAR if name in self._proved else 1.0
            if name in self._drifts:
                earlier = before[f"{name}_defect"] / self._limits[name] if before["step"] else 0.0
                allowed = earlier + (_SHARE_AT_THE_END if strain > NEAR else _SHARE_OF_A_STEP)
            if strain > allowed:
                return True
        return False

    def note_exact(self, row: Row) -> set[str]:
        """Take note of a step that is solved to round-off. Return the checks that it breaks."""
        broken = {name for name, strain in self._strains(row).items() if strain > 1}
        self.settled |= broken
        return broken

    def hides_bound(self, row: Row, broken: Collection[str]) -> bool:
        """Whether a proved bound is `broken` by less than the error of the step's values."""
        return any(
            abs(row[f"{'max' if is_upper else 'min'}_{name}"] - level) <= row[f"noise_{name}"]
            for check, (name, is_upper, level) in self._bounds.items()
            if check in broken
        )

    def _strains(self, row: Row) -> Row:
        """For each check that is not settled, the step's value over the limit."""
        strains = {name: row.get(f"{name}_defect", 0) / x for name, x in self._limits.items()}
        strains |= {
            check: excess(row, bound) / POSITIVITY_LIMIT for check, bound in self._bounds.items()
        }
        return {name: strain for name, strain in strains.items() if name not in self.settled}
