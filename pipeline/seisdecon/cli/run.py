"""`seisdecon run`."""

import json
from typing import Annotated, Any

import typer

from seisdecon.cli.console import console
from seisdecon.cli.options import Overwrite, Scheduler, Workers, with_reader_options


@with_reader_options
def run(
    flow: Annotated[str, typer.Argument(help="The flow file.")],
    input: Annotated[
        list[str] | None, typer.Option(metavar="PATH", help="Replaces the flow's input.")
    ] = None,
    output: Annotated[str | None, typer.Option(metavar="PATH", help="Replaces the flow's output.")] = None,
    report: Annotated[str | None, typer.Option(metavar="PATH", help="Write a QC report here.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="K=V", help="Change a value, such as gain.tpow=1.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from where a run stopped.")] = False,
    overwrite: Overwrite = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the flow and print the plan.")] = False,
    *,
    reader: dict[str, Any],
) -> None:
    """Run a flow. It is checked whole before any work."""
    from seisdecon import cluster
    from seisdecon.flow import run as runner
    from seisdecon.flow.overrides import parse_settings
    from seisdecon.flow.schema import load_flow
    from seisdecon.io.options import ReaderOptions
    from seisdecon_stages import params

    options = params.check(
        ReaderOptions, reader, "input"
    )  # so that their paths start at the working directory
    changes = {f"input.{name}": params.plain(getattr(options, name)) for name in reader}
    ends = {"input": input or None, "output": output, "report": report}
    checked = load_flow(flow, ends, changes | parse_settings(settings or []))
    with console(), cluster.connect(workers, scheduler):
        record = runner.run(checked, overwrite, resume, dry_run)
    print(json.dumps(record, indent=1) if dry_run else "\n".join(checked.outputs()))
