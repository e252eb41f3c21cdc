"""Look for false alarms of `verify`: the built-in schemes and both galleries, over many seeds.

The first seed is a whole verification, whose processor time is reported. Consistency and orders do
not depend on the seed, so the others only search and shrink, on set-ups that are kept.
"""

import argparse
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from chemorepel.laws.checks import broken
from chemorepel.schemes import BUILT_IN
from chemorepel.verification import request
from chemorepel.verification.hunt import Hunt
from chemorepel.verification.options import EFFORT
from chemorepel.verification.procedure import conduct
from chemorepel.verification.trials import Trials

DOCS = Path(__file__).parents[1] / "docs"
_ATTRACTION = {"chi": -1, "power": 1}
_SCHEMES: dict[str, dict[str, Any]] = {
    **{name: {} for name in ["midpoint", "bdf2", "penalty", "explicit", "multiplier"]},
    **dict.fromkeys(["upwind", "log-density", "quadratised", "slotboom", "strang"], _ATTRACTION),
    "uv-eps": {"power": 1},
}
_MODELS = {case.stem: {"model": case.with_suffix(".py")} for case in DOCS.glob("models/*.toml")}
SUBJECTS: dict[str, tuple[str | Path, dict[str, Any]]] = {  # a scheme, with the options of a model
    **{name: (name, {}) for name in BUILT_IN},
    **{name: (DOCS / "gallery" / f"{name}.py", model) for name, model in _SCHEMES.items()},
    **{name: ("galerkin", _MODELS[name]) for name in sorted(_MODELS)},
    "filling": (DOCS / "models" / "filling-scheme.py", _MODELS["volume-filling"]),
}


class Subject:
    """One scheme, with the count of its trials by status, and its alarms."""

    def __init__(self, name: str, folder: Path, **effort: int) -> None:
        self.name, self._folder = name, folder
        scheme, model = SUBJECTS[name]
        self._request = request.of(scheme, model | effort)
        self._trials: Trials | None = None
        self.counts: Counter[str] = Counter()
        self.alarms: list[str] = []

    def verify(self, seed: int) -> str:
        """Make a whole verification. Return what it leaves undecided, and its orders."""
        found = conduct(replace(self._request, seed=seed))
        checks = found.checks
        self.counts.update(found.trials["status"])
        self.alarms += [f"{name} (seed {seed})" for name in checks[broken(checks)]["check"]]
        claims = checks[(checks["kind"] == "proved") | (checks["check"] == "solver")]
        orders = checks[checks["check"].isin(["order_h", "order_k"])]["value"]
        undecided = list(claims[claims["verdict"] != "pass"]["check"])
        return f"orders {orders.round(2).tolist()}, not passed {undecided}"

    def search(self, seed: int) -> str:
        """Make the search alone. Return its counterexamples to claims."""
        self._trials = self._trials or Trials(self._request, self._folder)
        hunt = Hunt(replace(self._request, seed=seed), self._trials.run)
        hunt.explore(lambda: None)
        found = {t: each for t, each in hunt.counterexamples().items() if t.kind == "proved"}
        self.counts.update(outcome.status for outcome in hunt.outcomes)
        self.alarms += [f"{target.check} (seed {seed})" for target in found]
        problems = {target.check: each.outcome.problem for target, each in found.items()}
        return " ".join(f"{check}: {p.grid}, {p.options('')}" for check, p in problems.items())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schemes", nargs="*", default=list(SUBJECTS), metavar="SCHEME")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    for key in ("trials", "dimension"):
        parser.add_argument(f"--{key}", type=int, default=EFFORT[key].default)
    given = parser.parse_args()
    if unknown := set(given.schemes) - set(SUBJECTS):
        parser.error(f"unknown scheme {min(unknown)}; choose from {', '.join(SUBJECTS)}")
    with tempfile.TemporaryDirectory() as folder:
        effort = {"trials": given.trials, "dimension": given.dimension}
        subjects = [Subject(name, Path(folder), **effort) for name in given.schemes]
        for seed in range(given.first, given.first + given.seeds):
            for subject in subjects:
                start = time.process_time()
                remark = subject.verify(seed) if seed == given.first else subject.search(seed)
                seconds = time.process_time() - start
                line = f"{subject.name:<20} seed {seed:<3} {seconds:5.1f} s"
                so_far = f"so far {dict(subject.counts)}, alarms {subject.alarms}"
                print(line, so_far, remark, sep="  ", flush=True)
    alarms = sum(len(subject.alarms) for subject in subjects)
    print(f"{len(subjects)} schemes, {given.seeds} seeds each: {alarms} false alarms.")
    sys.exit(bool(alarms))


if __name__ == "__main__":
    main()
