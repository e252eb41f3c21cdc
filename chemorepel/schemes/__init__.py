"""One file a scheme, in pure UFL. A new built-in scheme is its file and a line in `BUILT_IN`."""

from chemorepel.schemes.base import Scheme
from chemorepel.schemes.galerkin import Galerkin
from chemorepel.schemes.us import US
from chemorepel.schemes.us_eps import USEps
from chemorepel.schemes.uv import UV
from chemorepel.schemes.uv_sg import UVSG

BUILT_IN: dict[str, type[Scheme]] = {scheme.name: scheme for scheme in (UV, US, USEps, UVSG)}
# These are known by name. The further one is not among "all", and leaves its name free for a user.
NAMED: dict[str, type[Scheme]] = BUILT_IN | {Galerkin.name: Galerkin}
