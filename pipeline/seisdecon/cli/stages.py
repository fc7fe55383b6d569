"""`seisdecon stages`."""

from typing import Annotated

import typer

Plugins = Annotated[
    list[str] | None,
    typer.Option("--plugin", metavar="FILE", help="A Python file that declares stages of your own."),
]


def load_plugins(files: list[str] | None) -> None:
    """Run the files that `--plugin` names. Nothing in a flow or a catalog can ask for this."""
    from seisdecon_stages.declare.plugins import load_file

    for file in files or []:
        load_file(file)


def stages(
    name: Annotated[str | None, typer.Argument(help="A stage to show in full.")] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the whole reference as Markdown.")
    ] = False,
    plugin: Plugins = None,
) -> None:
    """List the stages, or show the parameters of one."""
    from seisdecon_stages.declare import help

    load_plugins(plugin)
    print(help.reference() if markdown else help.describe(name) if name else help.overview())
