"""The command line. Input is parsed and checked before anything slow is imported."""

import argparse
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

from chemorepel import __version__
from chemorepel.runtime import files, launch
from chemorepel.runtime.errors import InputError, unknown
from chemorepel.study import catalogue

if TYPE_CHECKING:
    from chemorepel.runs.result import RunResult

_FIREDRAKE = ("firedrake", "ufl", "FIAT", "mpi4py")
_NO_FIREDRAKE = (
    "Firedrake is not installed in this Python. Run 'make setup' in a checkout of chemorepel, "
    "or follow https://www.firedrakeproject.org/install.html"
)
_EXIT = "Exit status: 0 all that is proved holds; 1 it fails, or a step is unsolved; 2 bad input."
_HOLDS, _FAILS, _BAD_INPUT = 0, 1, 2
_SIGNALLED = 128  # plus the signal's number, as in the shell
_WAIT_FOR_RANK_0 = 5  # seconds
_DPI = 150


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    launch.use_one_thread()
    out = None
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            given = vars(_parse(sys.argv[1:] if arguments is None else list(arguments)))
            out = given.get("out") or given.get("folder")
            return int(given.pop("action")(**given))
    except InputError as error:
        if launch.rank() > 0:
            time.sleep(
                _WAIT_FOR_RANK_0
            )  # rank 0 most likely refuses the same input, and ends us meanwhile
        _say(f"error: {error}")
        return _end(_BAD_INPUT)
    except KeyboardInterrupt:
        _say("interrupted; a study goes on from here when you repeat its command")
        return _end(_SIGNALLED + signal.SIGINT)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _FAILS
    except OSError as error:
        _say(f"error: {error}{_remedy(error, out)}")
        return _end(_FAILS)
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name in _FIREDRAKE:
            _say(f"error: {_NO_FIREDRAKE}")
            return _BAD_INPUT
        traceback.print_exc()
        return _end(_FAILS)


def _say(message: str) -> None:
    with suppress(OSError):  # the terminal may be gone
        print("chemorepel:", *message.splitlines(), file=sys.stderr, flush=True)


def _remedy(error: OSError, out: Path | None) -> str:
    """Advice on the output's folder, if that is where the error arose."""
    folders = [out] if out else [Path("runs"), Path("results")]
    if isinstance(error.filename, str | Path):
        path = Path(error.filename).resolve()
        ours = any(path.is_relative_to(folder.resolve()) for folder in folders)
    else:  # a write that fails names no file
        ours = any(
            frame.f_code is files.write.__code__
            for frame, _ in traceback.walk_tb(error.__traceback__)
        )
    return "; free some space or choose another --out, and repeat the command" if ours else ""


def _end(status: int) -> int:
    """End all ranks, since the others may be waiting for this one."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.COMM_WORLD.size > 1:
        mpi.COMM_WORLD.Abort(status)
    return status


class _Parser(argparse.ArgumentParser):
    """It knows its flags, and refuses bad ones in one line."""

    def __init__(self, **settings: Any) -> None:
        self.flags: list[str] = []
        super().__init__(epilog=_EXIT, allow_abbrev=False, **settings)

    def add_argument(self, *names: str, **settings: Any) -> argparse.Action:
        action = super().add_argument(*names, **settings)
        self.flags += action.option_strings
        return action

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def _parse(arguments: list[str]) -> argparse.Namespace:
    parser, commands = _parsers()
    chosen = parser
    if arguments and not arguments[0].startswith("-"):
        if arguments[0] not in commands:
            raise unknown("command", arguments[0], commands)
        chosen = commands[arguments[0]]
    for n, word in enumerate(arguments):
        if word.startswith("--"):
            flag = word.partition("=")[0]
            if flag not in [*chosen.flags, "--"]:
                raise unknown("option", flag, chosen.flags)
        elif n > 0 and word.startswith("-") and word != "-h":
            arguments[n] = " " + word  # a value such as -1e-5 or -x+2, which is no flag
    return parser.parse_args(arguments)


def _parsers() -> tuple[_Parser, dict[str, _Parser]]:
    """The program's parser, and that of each command."""
    about = "Verify finite element schemes for ∂t u − Δu = ∇·(u∇v), ∂t v − Δv + v = u²."
    parser = _Parser(prog="chemorepel", description=about)
    parser.add_argument("--version", action="version", version=f"chemorepel {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, action: Callable[..., int]) -> _Parser:
        own = commands.add_parser(name, help=action.__doc__, description=action.__doc__)
        own.set_defaults(action=action)
        return own

    command("list", _list)
    _add_run_arguments(command("run", _run))
    _add_verify_arguments(command("verify", _verify))
    _add_study_arguments(command("study", _study))
    verdicts = command("verdicts", _verdicts)
    verdicts.add_argument("folder", type=Path, nargs="?", default="results", metavar="DIR")
    return parser, dict(commands.choices)


def _add_run_arguments(run: _Parser) -> None:
    from chemorepel.problem.options import OPTIONS

    run.add_argument(
        "--scheme", required=True, metavar="NAME|FILE.py", help="see 'chemorepel list'"
    )
    run.add_argument(
        "--case", default="positivity", metavar="NAME|FILE.toml", help="gives the other defaults"
    )
    _add_options(run, OPTIONS)
    _add_set(run)
    run.add_argument("--out", type=Path, metavar="DIR", help="default: runs/CASE_SCHEME_KEY")
    run.add_argument("--resume", action="store_true", help="go on with the run in --out")


def _add_verify_arguments(verify: _Parser) -> None:
    from chemorepel.problem.options import OPTIONS
    from chemorepel.verification.options import EFFORT, OF_A_BOX, TAKEN

    verify.add_argument("scheme", metavar="NAME|FILE.py", help="see 'chemorepel list'")
    _add_options(verify, [*TAKEN, *OF_A_BOX])
    _add_options(verify, [key for key in OPTIONS if key not in (*TAKEN, *OF_A_BOX)], hidden=True)
    _add_set(verify)
    for key, effort in EFFORT.items():
        text = f"{effort.help} (default {effort.default})"
        verify.add_argument(f"--{key}", metavar=effort.metavar, help=text)
    verify.add_argument("--out", type=Path, metavar="DIR", help="default: runs/verify_SCHEME_KEY")


def _add_options(parser: _Parser, keys: Iterable[str], hidden: bool = False) -> None:
    """Flags for these options of a run. `hidden` ones are there to be refused with a reason."""
    from chemorepel.problem.options import OPTIONS

    for key in keys:
        option, flag = OPTIONS[key], "--" + key.replace("_", "-")
        count = "+" if option.several else None
        text = argparse.SUPPRESS if hidden else option.help
        parser.add_argument(flag, metavar=option.metavar, help=text, nargs=count)


def _add_set(parser: _Parser) -> None:
    text = "an option that has no flag: a model's, a scheme's, or data such as w0; may be repeated"
    parser.add_argument("--set", dest="pairs", action="append", metavar="NAME=VALUE", help=text)


def _given(pairs: list[str] | None, flags: dict[str, Any]) -> dict[str, Any]:
    """The options of the flags that are used, and of ``--set``."""
    from chemorepel.problem.options import OPTIONS, Text

    given = {key: value for key, value in flags.items() if value is not None}
    for pair in pairs or ():
        name, equals, value = pair.partition("=")
        key = name.strip().replace("-", "_")
        if not (key and equals):
            raise InputError(
                f"--set takes NAME=VALUE, as in --set w0=1-x, and not {pair.strip()!r}"
            )
        if key in given:
            raise InputError(f"{key} is given twice; keep one")
        given[key] = value.split() if key in OPTIONS and OPTIONS[key].several else Text(value)
    return given


def _add_study_arguments(study: _Parser) -> None:
    study.add_argument("study", metavar="NAME|FILE.toml", help="see 'chemorepel list'")
    study.add_argument("--jobs", metavar="N", help="worker processes (default: one a core)")
    study.add_argument("--quick", action="store_true", help="the coarse version")
    study.add_argument("--force", action="store_true", help="compute stored runs again")
    study.add_argument("--out", type=Path, metavar="DIR", help="default: results/[quick/]NAME")


def _list() -> int:
    """Name the schemes, integrators, cases and studies."""
    from chemorepel.problem.cases import CASES
    from chemorepel.schemes import NAMED
    from chemorepel.stepping.tableaux import TABLEAUX

    def show(heading: str, entries: dict[str, Any]) -> None:
        print(heading, *(f"  {name:<14}{text}" for name, text in entries.items()), sep="\n")

    describe = "{cells} cells, k = {k:g}, t_end = {t_end:g}".format
    titles = {
        name: files.read_toml(path).get("title", "") for name, path in catalogue.shipped().items()
    }
    show("schemes", {name: scheme.__doc__ for name, scheme in NAMED.items()})
    show("integrators", {name: f"order {tableau.order}" for name, tableau in TABLEAUX.items()})
    show("cases", {name: describe(**case) for name, case in CASES.items()})
    show(f"studies (in {catalogue.FOLDER})", titles)
    return 0


def _run(
    scheme: str, case: str, out: Path | None, resume: bool, pairs: list[str] | None, **options: Any
) -> int:
    """Run one scheme on one case, and check the result."""
    from chemorepel.runs.parameters import resolve

    parameters = resolve(scheme, case, _given(pairs, options))
    from chemorepel.report import words
    from chemorepel.study.store import key

    record = parameters.record()
    folder = out or Path("runs", key(record | {"case": words.subject(record)}))
    files.make_folder(folder)
    from chemorepel.api import draw_snapshots
    from chemorepel.driver import execute
    from chemorepel.runs.output import reserved

    with reserved(folder, parameters):
        run = execute(parameters, folder, progress=True, resume=resume, draw=draw_snapshots)
        if launch.rank() == 0:
            _show(run, folder)
    if run.status == "interrupted":
        return _SIGNALLED + int(run.info["signal"])
    return _HOLDS if run.ok else _FAILS


def _show(run: "RunResult", folder: Path) -> None:
    """Say what a run found, and draw its picture."""
    from chemorepel.report import outcomes, tables, words

    print(words.headline(run), f"Domain: {words.domain(run)}", sep="\n")
    lines = [words.model(run.info, "Model: "), *words.refinement(run), words.error_in_time(run)]
    for line in filter(None, [*lines, *outcomes.summary(run.checks)]):
        print(line)
    print("", tables.plain(outcomes.table(run.checks)), "", sep="\n")
    for name, error in run.history.iloc[-1].filter(like="error_").dropna().items():
        print(f"{name} = {words.number(error)}")
    print(f"Files: {folder}", flush=True)
    if run.status != "interrupted":  # whoever stopped it will not wait for a picture
        from chemorepel.report.run_figure import run_figure

        files.write(folder / "run.png", run_figure(run).content("png", _DPI))


def _verify(scheme: str, out: Path | None, pairs: list[str] | None, **options: Any) -> int:
    """Try to break a scheme: seek counterexamples, and judge its consistency and its orders."""
    from chemorepel.verification import request

    asked = request.of(scheme, _given(pairs, options))
    from chemorepel.api import verification
    from chemorepel.report import tables, verdict_page
    from chemorepel.study.store import key

    folder = out or Path("runs", key(asked.record()))
    found = verification(asked, folder, progress=True)
    print(verdict_page.headline(found), *verdict_page.summary(found), "", sep="\n")
    print(tables.plain(verdict_page.table(found.checks)), end="\n\n")
    for example in found.info["counterexamples"]:
        print(f"{example['file']}: {verdict_page.described(example)}")
    print(f"Files: {folder}")
    return _HOLDS if found.ok else _FAILS


def _study(study: str, **options: Any) -> int:
    """Run a study, or go on with it, and write its tables and figures."""
    from chemorepel.laws.checks import broken
    from chemorepel.report import outcomes, pages, tables
    from chemorepel.study import engine, pool

    with pool.cluster() if launch.ranks() > 1 else nullcontext() as executor:
        if launch.rank() > 0:
            return 0
        result = engine.conduct(study, executor, progress=True, **options)
    print(*result.findings, "", result.first_table, "", sep="\n")
    for table in (outcomes.table(result.checks), pages.unfinished(result.summary)):
        if len(table):
            print(tables.plain(table), end="\n\n")
    if options["quick"]:
        print(pages.QUICK)
    print(f"Files: {result.folder}")
    refused = result.summary.query("status == 'refused' and not may_fail")["reason"]
    if len(refused) and not broken(result.checks).any():
        raise InputError(refused.iloc[0])
    return _HOLDS if result.ok else _FAILS


def _verdicts(folder: Path) -> int:
    """Judge the paper's claims by the studies in a folder (default: results)."""
    from chemorepel.report import overview

    print(overview.tally(overview.write(folder, catalogue.CLAIMS)))
    print(f"Verdicts: {folder / 'README.md'}", f"Manuscript: {folder / 'manuscript.tex'}", sep="\n")
    return 0
