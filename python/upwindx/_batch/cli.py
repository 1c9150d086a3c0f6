"""The command line. Each command imports what it needs, so that the others start quickly."""

import contextlib
import warnings
from collections.abc import Callable, Sequence
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import upwindx
from upwindx import _core
from upwindx._batch import console
from upwindx._batch.stops import Stopped, Stops
from upwindx._equations.setup import ALONE
from upwindx._parallel import communication
from upwindx._support import checks

if TYPE_CHECKING:
    from upwindx._case.document import Document

FAILED, BAD_INPUT, STOPPED = 1, 2, 75  # the last is EX_TEMPFAIL

_PATH = click.Path(path_type=Path)
_OVERWRITE = click.option("--overwrite", is_flag=True, help="Replace what is there.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(upwindx.__version__, prog_name="upwindx")
def commands() -> None:
    """Solve upwind filtered conservation laws from case files.

    Exit codes: 0 done, 1 a failure such as a full disk, 2 bad input, 75 stopped by a signal.
    """


def _case_options(command: Callable[..., None]) -> Callable[..., None]:
    for option in (
        click.option("--quiet", "-q", is_flag=True, help="Show no progress."),
        click.option(
            "--checkpoint-interval",
            type=click.FloatRange(0, min_open=True),
            metavar="SECONDS",
            help="Wall time between checkpoints; 600 by default.",
        ),
        click.option(
            "--threads",
            type=click.IntRange(1, _core.max_threads),
            metavar="N",
            help="By default OMP_NUM_THREADS, or else the CPUs that this process may use.",
        ),
        click.option(
            "--set",
            "settings",
            multiple=True,
            metavar="KEY=VALUE",
            help="Change a key, as in filter.alpha=0.1. An empty value removes it.",
        ),
        click.argument("case_file", metavar="CASE", type=_PATH),
    ):
        command = option(command)
    return command


def _document(path: Path, options: dict[str, Any]) -> "Document":
    """The case, as changed by the options that all commands share. It removes those."""
    from upwindx._case import document

    pairs = map(document.split_setting, options.pop("settings"))
    values = [(key, document.parse_value(text)) for key, text in pairs]
    run = {key: options.pop(key) for key in ("threads", "checkpoint_interval")}
    run["progress"] = False if options.pop("quiet") else None
    values += [(f"run.{key}", value) for key, value in run.items() if value is not None]
    return document.with_values(document.read(path), values)


@commands.command()
@_case_options
@click.option("--output", "-o", type=_PATH, help="The result; by default CASE, ending in .nc.")
@click.option("--resume", is_flag=True, help="Go on with the result, or begin it if there is none.")
@_OVERWRITE
@click.option("--mpi", is_flag=True, help="Share the grid among the ranks of mpiexec.")
@click.pass_obj
def run(stops: Stops, /, case_file: Path, output: Path | None, mpi: bool, **options: Any) -> None:
    """Run a case, and write its frames to a NetCDF file."""
    # Among ranks, a signal must wait for a place where all can hear of it.
    with stops.deferred() if mpi else contextlib.nullcontext():
        ranks = communication.Ranks(communication.mpi().COMM_WORLD) if mpi else ALONE
        if ranks.rank > 0:
            console.silence()
        with ranks.together():
            from upwindx._batch import run as running
            from upwindx._case import case

            built = case.build(_document(case_file, options), case_file)
            output = output or case_file.with_suffix(".nc")
            console.say(running.run(built, output, stops, ranks=ranks, **options))


@commands.command()
@_case_options
def check(case_file: Path, **options: Any) -> None:
    """Validate a case, and show what its run would take."""
    from upwindx._batch import reports
    from upwindx._case import case

    console.table(reports.of_case(case.build(_document(case_file, options), case_file)))


@commands.command()
@_case_options
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="KEY=A,B,...",
    help="The values of a key. Repeat it for a grid of values.",
)
@click.option("--output", "-o", type=_PATH, help="The folder; by default CASE, ending in -sweep.")
@click.option("--index", type=int, help="Do only this run, counted from 0: for a job array.")
@click.option("--count", is_flag=True, help="Print the number of runs, and do none.")
@_OVERWRITE
@click.pass_obj
def sweep(stops: Stops, /, case_file: Path, output: Path | None, **options: Any) -> None:
    """Run a case over a grid of values, and write a summary table.

    Finished runs are skipped, and unfinished ones are resumed.
    """
    from upwindx._batch import sweep as sweeping

    base, points = _document(case_file, options), sweeping.points(options["vary"])
    if options["count"]:
        console.say(str(len(points)))
    else:
        folder = output or case_file.with_name(f"{case_file.stem}-sweep")
        sweeping.sweep(
            base, case_file, points, folder, options["index"], stops, options["overwrite"]
        )


@commands.command()
@_case_options
@click.option(
    "--data", required=True, type=_PATH, help="A table of t, the coordinates, and a value."
)
@click.option("--columns", metavar="T,X,VALUE", help="Its columns, by name or by number.")
@click.option(
    "--vary",
    multiple=True,
    required=True,
    metavar="NAME",
    help="A parameter, or u0. Repeat it for several.",
)
@click.option(
    "--bound", "bounds", multiple=True, metavar="NAME=LOW,HIGH", help="Either end may be empty."
)
@click.option(
    "--observe",
    default="u",
    show_default=True,
    help="What the value is: u, speed, flow, or a formula in u.",
)
@click.option("--species", help="Whose values they are, if the case has species.")
@click.option(
    "--iterations",
    type=click.IntRange(1),
    default=200,
    show_default=True,
    help="The most that it takes.",
)
@click.option(
    "--output", "-o", type=_PATH, help="The fitted case; by default CASE, ending in -fitted.toml."
)
@_OVERWRITE
@click.pass_obj
def fit(stops: Stops, /, case_file: Path, output: Path | None, **options: Any) -> None:
    """Fit parameters of a case to readings, and write the fitted case.

    A signal ends the search, and the best case so far is written.
    """
    from upwindx._batch import fit as fitting
    from upwindx._case import case

    given = _document(case_file, options)
    output = output or case_file.with_name(f"{case_file.stem}-fitted.toml")
    fitting.fit(case.build(given, case_file), given, output, **options)
    stops.check()


@commands.command()
@click.argument("case_file", metavar="[CASE]", type=_PATH, default="case.toml")
@click.option("--example", "-e", default="burgers", show_default=True, help="Which one to write.")
@click.option("--list", "listing", is_flag=True, help="List the examples.")
@_OVERWRITE
def init(case_file: Path, example: str, listing: bool, overwrite: bool) -> None:
    """Write a commented case to start from; by default to case.toml."""
    from upwindx._files import safety

    files = sorted((resources.files("upwindx") / "cases").iterdir(), key=lambda file: file.name)
    examples = {file.name.removesuffix(".toml"): file.read_text("utf-8") for file in files}
    if listing:
        console.table({name: text.split("\n")[0].lstrip("# ") for name, text in examples.items()})
        return
    if str(case_file) in examples:
        raise ValueError(
            f"to write that example, use: upwindx init {case_file}.toml -e {case_file}"
        )
    text, path = examples[checks.choice("example", example, examples)], safety.writable(case_file)
    with safety.locked(path):
        if path.exists() and not overwrite:
            raise ValueError(f"{case_file}: it exists; replace it with --overwrite")
        with safety.replacing(path) as file:
            file.write(text.encode())
    console.say(f"{case_file}: written. Next: upwindx run {case_file}")


@commands.command()
@click.argument("result", type=_PATH)
@click.option("--output", "-o", type=_PATH, help="A .png, .pdf, .svg, .jpg, .gif or .mp4 file.")
@click.option("--frame", type=int, help="Show only this frame; -1 is the last.")
@click.option(
    "--fps", type=click.FloatRange(0.1, 50), default=10, help="Frames a second, if animated."
)
@click.option("--slice", "planes", multiple=True, metavar="AXIS=VALUE", help="In 3D, as in z=0.5.")
def plot(
    result: Path, output: Path | None, frame: int | None, fps: float, planes: Sequence[str]
) -> None:
    """Draw a result; by default to RESULT, ending in .png.

    In 1D it shows profiles and a space-time diagram, and otherwise the last frame.
    """
    from upwindx._batch import pictures

    output = output or result.with_suffix(".png")
    try:
        pairs = (plane.partition("=") for plane in planes)
        slices = {axis.strip(): float(place) for axis, _, place in pairs}
    except ValueError:
        raise ValueError("--slice must look like z=0.5") from None
    pictures.plot(result, output, frame, fps, slices or None)
    console.say(f"{output}: written")


@commands.command()
@click.argument("result", type=_PATH, required=False)
@click.option("--case", "as_case", is_flag=True, help="Print the result's case, as TOML.")
def info(result: Path | None, as_case: bool) -> None:
    """Describe a result, or without one, this build."""
    if result is None:
        if as_case:
            raise ValueError("--case needs a result")
        upwindx.show_config()
        return
    from upwindx._batch import reports
    from upwindx._files import results

    if as_case:
        with results.Result(result) as opened:
            console.say(opened.case.rstrip())
    else:
        console.table(reports.of_result(result))


def main(arguments: Sequence[str] | None = None) -> int:
    def fail(message: object, code: int) -> int:
        console.say(f"{'' if code == STOPPED else 'error: '}{message}", error=True)
        return code

    try:
        with Stops().listening() as stops, warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: console.say(f"warning: {text}", True)
            commands.main(arguments, "upwindx", standalone_mode=False, obj=stops)
    except click.ClickException as error:
        error.show()
        return BAD_INPUT
    except Stopped as stop:
        return fail(stop, STOPPED)
    except ValueError as error:
        return fail(error, BAD_INPUT)
    except MemoryError:
        return fail("out of memory", FAILED)
    except OSError as error:
        return fail(f"{error.filename}: {error.strerror}" if error.filename else error, FAILED)
    return 0
