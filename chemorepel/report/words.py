"""Numbers, data and settings as a reader knows them, in plain Unicode."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from chemorepel.models.family import FORMULAS, Family
from chemorepel.problem.cases import CASES
from chemorepel.report.formulas import RAISED, formula
from chemorepel.runs.result import RunResult

Record = Mapping[str, Any]  # a run's parameters, from run.json or from a study's summary

_MOST_VALUES = 3  # of a parameter that are listed; more are given as a range
_NUMBERED_TESTS = ("decay-1", "decay-2")  # whose names need no article
_NUMERALS = dict(enumerate("two three four five six seven eight nine ten".split(), start=2))
_WORDS = {
    "sdirk2": "SDIRK2", "sdirk3": "SDIRK3", "euler": "backward Euler", "project": "projection",
    "picard": "Picard", "newton": "Newton", "auto": "default solver", "eps": "ε", "chi": "χ",
    "alpha": "α", "beta": "β", "tau": "τ", "power": "p", "t_end": "T", "time_tol": "time tolerance",
    "space_tol": "space tolerance",
    "tol": "tolerance", "decay-1": "decay test 1", "decay-2": "decay test 2", "l-shape": "L-shape",
    "keller-segel": "Keller–Segel", "side-pi-sqrt2": "side π√2", "side-2": "side 2",
    "side-8": "side 8", "time-steps": "time steps", "one-mode": "one mode", "sigma": "σ",
}  # fmt: skip


def powers(text: str) -> str:
    """A formatted number with its sign and its power of ten as in print."""
    text = re.sub(r"e([+-]\d+)", lambda m: "×10" + str(int(m[1])).translate(RAISED), text)
    return re.sub(r"^(-?)1×", r"\1", text).replace("-", "−")


def number(value: float, digits: int = 3) -> str:
    """A number for a sentence."""
    if math.isnan(value):
        return "not measured"
    has_four_digits = digits <= 4 and 1e3 <= abs(value) < 1e4  # 1710 is plainer than 1.71×10³
    if has_four_digits or (float(value).is_integer() and abs(value) < 1e7):
        return powers(f"{value + 0:.0f}")
    return scientific(value, digits) if abs(value) <= 0.01 else powers(f"{value:.{digits}g}")


def scientific(value: float, digits: int = 3) -> str:
    """A number with a power of ten, and without its mantissa's trailing zeros."""
    return powers(re.sub(r"\.?0*e", "e", f"{value:.{digits - 1}e}"))


def percent(value: float) -> str:
    """A share, to two digits."""
    rounded = float(f"{100 * value:.2g}")
    return powers(f"{rounded:g}") + "%"


def fold(ratio: float) -> str:
    """How many times a value falls if this share of it is left, rounded down: ``ninefold``."""
    times = 1 / ratio if ratio > 0 else math.inf
    if math.isinf(times):
        return "to zero"
    if times < 2:
        return f"{math.floor(100 * times) / 100:g}-fold"
    whole = math.floor(times)
    return f"{_NUMERALS[whole]}fold" if whole in _NUMERALS else f"{whole:,}-fold"


def sizes(name: str, values: list[float]) -> list[str] | None:
    """Values of h or k as fractions 1/n, if all are such and are better known so."""
    if name not in ("h", "k"):
        return None
    if not all(0 < x < 1 and math.isclose(1 / x, round(1 / x), rel_tol=1e-9) for x in values):
        return None
    if name == "k" and all(math.isclose(float(f"{x:.0e}"), x) for x in values):
        return None  # steps of one digit, such as 0.02
    return [f"1/{round(1 / x)}" for x in values]


def span(name: str, values: Iterable[float]) -> str:
    """The values of a parameter: ``h = 1/20``, or a range."""
    ordered = sorted(set(values))
    shown = sizes(name, ordered) or [number(x) for x in ordered]
    if len(shown) > _MOST_VALUES:
        return f"{spelt(name)} from {shown[0]} to {shown[-1]}"
    return f"{spelt(name)} = {listing(shown)}"


def listing(items: Iterable[str]) -> str:
    """``a, b and c``, each once."""
    *most, last = list(dict.fromkeys(items)) or ["none"]
    return f"{', '.join(most)} and {last}" if most else last


def spelt(label: str) -> str:
    """A label with our identifiers in words, and its powers of ten as in print."""
    label = re.sub(r"(?<== )\d[\d.]*(e[+-]\d+)?(?=,|$)", lambda m: number(float(m[0]), 4), label)
    return re.sub(r"[\w./-]+", lambda match: _WORDS.get(match[0], match[0]), label)


def joined(*parts: str) -> str:
    """``a, b, c``, without the parts that are empty."""
    return ", ".join(part for part in parts if part)


def lengths(value: object) -> list[float]:
    """A list of a run's record, which a study's summary holds as text. Empty if it is absent."""
    items = value.split() if isinstance(value, str) else value
    return list(map(float, items)) if isinstance(items, list | tuple) else []


def built_in_case(record: Record) -> str | None:
    """The built-in case that a run is named after, if it kept that case's data and domain."""
    case = CASES.get(record["case"])
    if isinstance(record.get("model_name"), str):
        return None
    if not case or record["u0"] != case["u0"] or (uses_v0(record) and record["v0"] != case["v0"]):
        return None
    return record["case"] if _box(record) == _box(case) else None


def _box(record: Record) -> tuple[list[float], list[float]]:
    """The lowest corner and the sides. Both are empty for a mesh."""
    sides = lengths(record.get("box"))
    return lengths(record.get("origin")) or [0.0] * len(sides), sides


def subject(record: Record) -> str:
    """What a run is on: its case, unless that only lent it some defaults."""
    borrowed = record["case"] in CASES and not built_in_case(record)
    return "own data" if borrowed else record["case"]


def with_subjects(rows: pd.DataFrame) -> pd.DataFrame:
    """A study's summary, with the `subject` of each run in the column ``case``."""
    if "case" not in rows:
        return rows
    records = rows.filter(["case", "u0", "v0", "tau", "box", "origin", "model_name"]).to_dict(
        "records"
    )
    return rows.assign(case=[subject(record) for record in records])


def data(record: Record) -> str:
    """The data of a run, for a caption."""
    if case := built_in_case(record):
        return spelt(case) if case in _NUMBERED_TESTS else f"the {spelt(case)} test"
    texts = {key: record[key] for key in record.keys() if isinstance(record[key], str)}  # noqa: SIM118
    if exact := {key[6:]: text for key, text in texts.items() if key.startswith("exact_")}:
        return "exact " + joined(*(f"{name} = {formula(text)}" for name, text in exact.items()))
    data = {key[:-1]: text for key, text in texts.items() if re.fullmatch("[A-Za-z0-9]+0", key)}
    used = {name: text for name, text in data.items() if name != "v" or uses_v0(record)}
    return joined(*(f"{name}₀ = {formula(text)}" for name, text in used.items()))


def uses_v0(record: Record) -> bool:
    """With τ = 0, v at step 0 follows from u."""
    return record.get("tau") != 0


def box(records: list[Record]) -> str:
    """The domain of some runs, if it is one box."""
    first, *others = {_intervals(record) for record in records}
    return f"Ω = {first}" if first and not others else ""


def _intervals(record: Record) -> str:
    """A box as ``[0,1]×[0,2]`` or ``[0,2]²``; nothing for a mesh."""
    corner, sides = _box(record)
    factors = [f"[{number(a)},{number(a + b)}]" for a, b in zip(corner, sides, strict=True)]
    if len(factors) > 1 and len(set(factors)) == 1:
        return factors[0] + str(len(factors)).translate(RAISED)
    return "×".join(factors)


def coefficients(info: Mapping[str, Any]) -> list[str]:
    """The coefficients in which a run's model differs from the paper's; or its name and options."""
    record = info["facts"].get("model", {})
    if (family := Family.in_record(record)) is None:
        options = {key.partition(".")[2]: value for key, value in record.items() if "." in key}
        shown = {k: number(x, 4) if isinstance(x, float) else x for k, x in options.items()}
        return [record["model_name"], *(f"{key} = {value}" for key, value in shown.items())]
    own = family.record()
    usual = Family().record()
    changed = {key: value for key, value in own.items() if value != usual.get(key)}
    return [
        f"{FORMULAS[key]} = {formula(value)}" if key in FORMULAS else span(key, [value])
        for key, value in changed.items()
    ]


def model(info: Mapping[str, Any], lead: str = "") -> str:
    """Those `coefficients` after `lead`; nothing for the paper's model."""
    changed = coefficients(info)
    return lead + ", ".join(changed) if changed else ""


def headline(run: RunResult) -> str:
    """The scheme, what it ran on, and how it ended."""
    parameters = run.info["parameters"]
    return f"{parameters['variant']} on {subject(parameters)}: {run.info['reason']}"


def refinement(run: RunResult) -> list[str]:
    """Sentences on the rounds of `space_tol`, if the run has them."""
    space = run.info["facts"].get("space")
    if not space or not space["rounds"]:
        return []
    sizes = [
        f"{each['unknowns']:,}" if each["solved"] else f"{each['unknowns']:,} (unsolved)"
        for each in space["rounds"]
    ]
    rounds = f"Unknowns in each round: {'; '.join(sizes)}."
    if space["estimate"] is None:
        return [rounds, "The error in space has no estimate."]
    verb = "meets" if space["met"] else "MISSES"
    return [
        rounds,
        f"The estimated error of u in space is {percent(space['estimate'])}, which {verb} the "
        "tolerance. It leaves out the error in time, and that of a polygon for a curved boundary.",
    ]


def error_in_time(run: RunResult) -> str:
    """A sentence on the final error of adaptive steps, if a second solution was made for it."""
    if "time" not in run.info["facts"]:
        return ""
    if (estimate := run.info["facts"]["time"]["estimate"]) is None:
        return "The error in time is not established."
    return f"The estimated final error in time is {percent(estimate)}."


def domain(run: RunResult) -> str:
    """The dimension, cells and measure of a run's domain."""
    dimension = run.info["parameters"]["dimension"]
    shapes = {1: "intervals, length", 2: "triangles, area", 3: "tetrahedra, volume"}[dimension]
    return (
        f"{dimension}D, {len(run.snapshots['cells']):,} {shapes} {run.info['facts']['volume']:.6g}"
    )
