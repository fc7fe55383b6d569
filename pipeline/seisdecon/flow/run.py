"""Running a flow: all checks first, then the work, then the record of it."""

import hashlib
import json
import logging
from collections.abc import Callable, Mapping
from functools import partial
from itertools import combinations
from typing import Any

import xarray as xr

from seisdecon.flow import steps
from seisdecon.flow.schema import Flow, load_flow
from seisdecon.io import paths
from seisdecon.io.staging import Staging, check_output
from seisdecon.io.survey import write
from seisdecon.io.tables import write_whole
from seisdecon_stages import params, ports
from seisdecon_stages.errors import InputError

log = logging.getLogger("seisdecon")


def run_flow(
    flow: paths.PathLike | Mapping[str, Any],
    *,
    input: Any = None,
    output: paths.PathLike | None = None,
    report: paths.PathLike | None = None,
    settings: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    resume: bool = False,
    dry_run: bool = False,
) -> dict[str, Any]:
    """Run a flow on the current Dask scheduler, and return the record of the run.

    Parameters
    ----------
    flow
        A flow file, or a mapping of the same shape.
    input, output, report
        Paths that replace the flow's own.
    settings
        Changes to the flow by dotted key, such as `{"gain.tpow": 1}`.
    overwrite
        Replace existing outputs, each once the new one is whole.
    resume
        Go on from where a run of the same flow on the same input stopped. A finished one is left alone.
    dry_run
        Check everything and return the plan, but read no samples and write nothing.
    """
    checked = load_flow(flow, {"input": input, "output": output, "report": report}, settings)
    return run(checked, overwrite, resume, dry_run)


def run(flow: Flow, overwrite: bool = False, resume: bool = False, dry_run: bool = False) -> dict[str, Any]:
    """`run_flow` for a checked flow."""
    survey = steps.open_source(flow.source)
    inputs = _inputs(flow, survey)
    job = {"flow": _digest(flow.written()), "input": _digest([paths.stamp(url) for url in inputs])}
    inputs += [flow.file] if flow.file else []
    record_url = f"{flow.output.url}.run.json"
    if resume and (finished := _finished(flow, record_url, job, overwrite)):
        return finished
    _check_outputs(flow, inputs, overwrite or (resume and paths.exists(f"{flow.output.url}.partial")))
    _, plan = steps.rehearse(flow, survey)
    if dry_run:
        return {"status": "planned", "steps": [{"stage": s.name, "passes": titles} for s, titles in plan]}
    with Staging(flow.output.url, inputs, overwrite, job, resume) as staging:
        put = partial(_put, staging)
        with steps.setting(ports.checkpoints, staging):
            trail = steps.perform(flow, survey, put)
        put(flow.output.url, partial(write, trail.result, options=flow.output.options))
        record = {
            "status": "done",
            "job": job,
            "flow": flow.written(),
            "outputs": [paths.stamp(url) for url in flow.outputs()],
        }
        write_whole(record_url, json.dumps(record, indent=1).encode())
    return record


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:32]


def _inputs(flow: Flow, survey: xr.Dataset) -> list[str]:
    """The files that the flow reads and does not itself write first."""
    inputs = list(survey.attrs.get("inputs", []))
    written: set[str] = set()
    for step in flow.steps:
        for url in params.paths_in(step.values, params.InputPath):
            if url not in written:
                with steps.blame(step.place):
                    inputs.append(paths.stamp(url)["path"])
        written.update(step.outputs())
    return list(dict.fromkeys(inputs))


def _check_outputs(flow: Flow, inputs: list[str], overwrite: bool) -> None:
    for one, other in combinations(flow.outputs(), 2):
        if paths.overlap(one, other):
            raise InputError(f"the flow writes both {one} and {other}, and one would overwrite the other.")
    for url in flow.outputs():
        check_output(url, inputs, overwrite)


def _finished(flow: Flow, record_url: str, job: dict[str, str], overwrite: bool) -> dict[str, Any] | None:
    """The record of an earlier run of this job, if its outputs are as it left them."""
    try:
        with paths.reading(record_url) as file:
            record = json.loads(file.read())
        if record["outputs"] != [paths.stamp(item["path"]) for item in record["outputs"]]:
            return None
        changed = [key for key, value in job.items() if record["job"][key] != value]
    except (ValueError, LookupError, TypeError):
        return None
    if changed and not overwrite and not paths.exists(f"{flow.output.url}.partial"):
        raise InputError(
            f"cannot resume: the {' and the '.join(changed)} changed since {flow.output.url} was made. "
            "Use --overwrite to make it again."
        )
    return None if changed else record | {"status": "already done"}


def _put(main: Staging, url: str, writer: Callable[[Staging], None]) -> None:
    """Write one output, unless the run that is being resumed finished it."""
    key = f"output-{_digest(url)}"
    if main.load(key) is not None and paths.exists(url):
        log.info("%s is already written", url)
        return
    if url == main.url:
        writer(main)
    else:
        # A resumed run has passed the check for existing outputs, so what is there now is its own.
        with Staging(url, main.inputs, main.overwrite or main.resumed, main.job, main.resume) as staging:
            writer(staging)
    main.store(key, {})
