"""Firedrake data from another mesh, which must cover the domain."""

import numpy as np
import ufl

from chemorepel.meshes import boundary
from chemorepel.runtime.aliases import Expr, Function, Space
from chemorepel.runtime.backend import fd
from chemorepel.runtime.errors import InputError
from chemorepel.runtime.ranks import Ranks

# How far a node may lie outside the other mesh, in widths of that mesh's cells.
_ROUND_OFF = 1e-8
_SINGLE_PRECISION = 1e-4  # as some mesh files have
_CURVED = 0.5  # two polygons for one curve differ by slivers
_NOT_COVERED = "its mesh does not cover the domain; drop box, cells and mesh"


def interpolated(given: Expr, space: Space) -> Function:
    """The data at the space's nodes. Beyond their mesh, they may not make a new negative value."""
    ranks = Ranks(space.mesh().comm)
    inside = _within(given, space, _ROUND_OFF)
    missing = np.isnan(inside.dat.data_ro)
    if not ranks.sum(missing.sum()):
        return inside
    is_curved = boundary.survey(fd.VectorFunctionSpace(space.mesh(), "CG", 1)).bend > 0
    result = _within(given, space, _CURVED if is_curved else _SINGLE_PRECISION)
    values = result.dat.data_ro
    if ranks.sum(np.isnan(values).sum()):
        raise InputError(_NOT_COVERED)
    noise = _ROUND_OFF * ranks.max(np.abs(values))
    if not space.value_shape and ranks.min(values) < -noise <= ranks.min(values[~missing]):
        raise InputError(
            "its mesh ends just short of the boundary, and beyond it the data would be negative; "
            "drop box, cells and mesh, or give a formula"
        )
    return result


def _within(given: Expr, space: Space, tolerance: float) -> Function:
    """The interpolant, with NaN at the nodes that lie further outside than the tolerance."""
    mesh = ufl.domain.extract_unique_domain(given)
    own = mesh.tolerance
    mesh.tolerance = tolerance
    try:
        missing = {"allow_missing_dofs": True, "default_missing_val": np.nan}
        return fd.assemble(fd.interpolate(given, space, **missing))
    except (ValueError, NotImplementedError):
        raise InputError(_NOT_COVERED) from None
    finally:
        mesh.tolerance = own
