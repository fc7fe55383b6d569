"""`seisdecon stages`."""

from typing import Annotated

import typer


def stages(
    name: Annotated[str | None, typer.Argument(help="A stage to show in full.")] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Print the whole reference as Markdown.")
    ] = False,
) -> None:
    """List the stages, or show the parameters of one."""
    from seisdecon_stages.declare import help

    print(help.reference() if markdown else help.describe(name) if name else help.overview())
