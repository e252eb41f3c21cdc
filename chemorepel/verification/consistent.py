"""Whether a scheme solves the model.

Manufactured solutions are cheap, and one that is approached shows consistency. But splittings and
changes of variable do not take a source as it is handed to them. So only a problem without sources
counts against a scheme.
"""

import math
from contextlib import suppress

from chemorepel.models.family import Family
from chemorepel.runtime.errors import InputError
from chemorepel.verification import culprit, settings
from chemorepel.verification.request import Request
from chemorepel.verification.result import ONLY_CROSSED
from chemorepel.verification.series import Series, refined
from chemorepel.verification.settings import Setting

_FREE = "judged without sources"


def in_usual_setting(request: Request, order: float) -> Series:
    """On the usual mesh; or on a crossed one, for a scheme whose fluxes need that.

    `order` is as in `refined`.
    """
    if not isinstance(request.sample.model, Family):  # whose terms need not be of one size
        order = math.inf
    usual = _decided(settings.usual(request), request.diagonal or "right", order)
    may_cross = request.dimension == 2 and not request.diagonal and request.cuts_squares
    if usual.check.verdict == "pass" or not may_cross:
        return usual
    crossed = _decided(settings.usual(request), "crossed", order)
    if crossed.check.verdict == "inconclusive" and usual.check.verdict == "fail":
        return crossed
    if crossed.check.verdict != "pass":
        return usual
    how = "is not" if usual.check.verdict == "fail" else "could not be shown to be"
    return crossed.noting(f"{ONLY_CROSSED}: with right the scheme {how} consistent")


def in_all_settings(usual: Series) -> Series:
    """The first series that fails, if one does; or else the usual one."""
    if usual.check.verdict == "fail":
        return usual
    result = usual
    for setting in settings.further(usual.setting.request):
        with suppress(InputError):  # the scheme may refuse these data
            series = _decided(setting._replace(free=usual.setting.free), usual.diagonal, -math.inf)
            if series.check.verdict == "fail":
                return series.noting(setting.words)
            if series.check.verdict != "pass":
                result = result.noting(f"it is open {setting.words}")
    return result


def explained(series: Series) -> Series:
    """With the coefficient that is off, if it fails and that can be told."""
    has_limit = series.check.verdict == "fail" and not math.isnan(series.check.value)
    return series.noting(culprit.in_words(series)) if has_limit else series


def _decided(setting: Setting, diagonal: str, order: float) -> Series:
    if not setting.free:
        with suppress(InputError):  # the sources may be refused
            if (series := refined(setting, diagonal, order)).check.verdict == "pass":
                return series
    return refined(setting._replace(free=True), diagonal, order).noting(_FREE)
