"""The `seisdecon` command: its subcommands, and its exit status."""

import sys
from typing import Annotated

import typer

from seisdecon import __version__
from seisdecon.cli import files, run, stages, synth

app = typer.Typer(
    help="Deconvolution for reflection seismic surveys of any size.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

for command in (synth.demo, run.run, files.info, files.convert, stages.stages, synth.synth):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"seisdecon {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Exit status: 0 done, 2 bad input or usage, 1 anything else."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit. Bad input and failures of the system get one message, and no traceback."""
    from seisdecon_stages.errors import InputError

    try:
        app(arguments, prog_name="seisdecon")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    except OSError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(1)
