"""The rows of a run so far."""

import numpy as np
import pandas as pd

# Their order in history.csv. Others follow as they come.
_FIRST = (
    "step t mass min_u max_u min_v max_v energy scheme_energy energy_residual energy_law_defect "
    "dist_u_gradv dist_v negative_part iterations scheme_dist signal production dissipation "
    "rayleigh_u round_off k"
).split()


class History:
    """A table that grows. What a row does not have is NaN."""

    def __init__(self) -> None:
        self._places = {name: n for n, name in enumerate(_FIRST)}
        self._values, self._count = np.full((64, len(_FIRST)), np.nan), 0

    def __len__(self) -> int:
        return self._count

    def append(self, row: dict[str, float]) -> None:
        places = [self._places.setdefault(name, len(self._places)) for name in row]
        rows, columns = self._values.shape
        if self._count == rows or len(self._places) > columns:
            more = (0, rows // 2 * (self._count == rows)), (0, len(self._places) - columns)
            self._values = np.pad(self._values, more, constant_values=np.nan)
        self._values[self._count, places] = list(row.values())
        self._count += 1

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(self._values[: self._count], columns=list(self._places))
        return table.astype({"step": int, "iterations": int})
