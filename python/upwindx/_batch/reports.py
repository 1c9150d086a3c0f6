"""Descriptions of a case and of a result."""

from pathlib import Path

import numpy as np

from upwindx import _core
from upwindx._batch import restart, run
from upwindx._batch.stops import Stops
from upwindx._case import store
from upwindx._case.case import Case
from upwindx._equations.model import Model, definition_of
from upwindx._files import results, writing
from upwindx._mesh import conditions
from upwindx._support import checks, memory


def _numbers(values: object) -> str:
    return " | ".join(f"{value:.10g}" for value in np.ravel(np.asarray(values)))


def _model_rows(model: Model) -> dict[str, object]:
    given = {"model": type(model).__name__, **definition_of(model).nonempty_arguments()}
    given.pop("engine", None)
    if model.order != 2:
        del given["limiter"]
    return {
        name: value if isinstance(value, str) else checks.brief(value)
        for name, value in given.items()
    }


def of_case(case: Case) -> dict[str, object]:
    """Does all that a run does before its first step."""
    model, setup = case.model, run.set_up(case)
    state = run.first_state(case, setup)
    job = run.Job(case, setup, state, Stops())
    run.warn_of_space(case.path.parent, case, state)
    needed = setup.engine_bytes(job.equation, 1 + _core.work_arrays(case.stepping.method))
    size = writing.header(model, job.attributes)[1].end(case.times.size)
    definition = setup.definition
    varies = any(map(conditions.varies, definition.every_side()))
    about = "about " if definition.source or varies or definition.is_uneven() else ""
    return {
        **_model_rows(model),
        **{f"table {k}": f"{path}: {text}" for k, (path, text) in enumerate(case.folder.tables, 1)},
        "engine": model.engine,
        "threads": case.options.threads or _core.thread_count(),
        "steps": f"{about}{job.steps} of {case.stepping.method}",
        "frames": f"{case.times.size}, from t = {case.times[0]:.13g} to {case.times[-1]:.13g}",
        "memory": f"up to {memory.show(needed)}, beside Python's own",
        "output size": memory.show(size),
    }


def of_result(path: Path) -> dict[str, object]:
    with results.Result(path) as result:
        model, last = store.stored_model(result)[0], result.last()
        result.warn_of_damage(model.grid.cell_volume)
        if "checkpoint" in result.attributes:
            status = "a checkpoint"
        elif result.finished:
            status = "finished"
        else:
            saved = ", with a checkpoint" if restart.checkpoint_path(path).exists() else ""
            status = f"unfinished{saved}: the end is t = {result.planned[-1]:g}"
        changes = {
            name: f"{_numbers(result.series(name)[0])} at first, {_numbers(last[name])} at last"
            for name in ("mass", "u_min", "u_max", "total_variation")
        }
        writer = "format_version", *results.provenance()
        return {
            "status": status,
            "frames": f"{result.count}, from t = {result.times[0]:.13g} to {last['time']:.13g}",
            "steps": f"{last['steps']:.0f}",
            **_model_rows(model),
            **changes,
            "size": memory.show(path.stat().st_size),
            **{key: result.attributes.get(key) for key in writer},
        }
