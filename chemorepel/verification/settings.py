"""The settings in which a scheme's consistency is judged. In one of them each term matters."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from chemorepel.runtime.errors import InputError
from chemorepel.verification import scales
from chemorepel.verification.request import Request

_APART = 3  # lengths that differ by more than this factor need a domain each
# By which the coefficients are varied, in turn. None is a product or a quotient of two others.
_FACTORS = (0.7, 1.6, 0.55, 1.3, 0.8, 1.9)


class Setting(NamedTuple):
    """A model, and the kind of solution that is tried for it.

    Attributes
    ----------
    length
        Over which the solution varies, unless the request has a box.
    flat
        Whether it is constant in x, so that a source shows however small it is beside the fluxes.
    free
        Whether it only gives the data of a problem without sources.
    words
        How it differs from the usual setting.
    """

    request: Request
    length: float
    flat: bool = False
    free: bool = False
    words: str = ""


def usual(request: Request) -> Setting:
    return Setting(request, scales.length(request.sample.model))


def further(request: Request) -> Iterator[Setting]:
    """Those that can show a fault which the usual one hides."""
    model, first = request.sample.model, usual(request)
    if model.formulas():
        yield first._replace(flat=True, words="for data that are constant in x")
    taken = [first.length]
    for name, length in {} if request.box else scales.lengths(model).items():
        if all(max(length / other, other / length) > _APART for other in taken):
            taken.append(length)
            yield first._replace(length=length, words=f"at the length of {name}'s diffusion")
    if changes := _variation(request):
        values = ", ".join(f"{key} = {value:g}" for key, value in changes.items())
        yield usual(request.having(changes))._replace(words=f"with {values}")


def _variation(request: Request) -> dict[str, float]:
    """Other values for the coefficients that were not given, as far as the scheme serves them.

    A factor 1 hides a missing one.
    """
    changes: dict[str, float] = {}
    for n, (key, value) in enumerate(request.coefficients().items()):
        if value and key not in request.options:
            change = {key: scales.rounded(value * _FACTORS[n % len(_FACTORS)], 2)}
            with suppress(InputError):
                request.having(changes | change)
                changes |= change
    return changes
