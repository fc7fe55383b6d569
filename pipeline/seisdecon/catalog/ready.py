"""The files that come with seisdecon: the ready flows and the example catalog."""

from pathlib import Path

from seisdecon_stages.errors import InputError, suggest


def folder() -> Path:
    """A wheel has them inside this package, and a checkout in its catalogs/ folder."""
    here = Path(__file__).parent
    return here / "files" if (here / "files").is_dir() else here.parents[2] / "catalogs"


def flows() -> dict[str, Path]:
    """The ready flows by name."""
    return {path.stem: path for path in sorted(folder().glob("*.yaml")) if path.name != "catalog.yaml"}


def flow_text(name: str) -> str:
    """A ready flow. Its first line says what it is for."""
    path = flows().get(name.removesuffix(".yaml"))
    if path is None:
        raise InputError(f"there is no ready flow '{name}'. {suggest(name, flows())}")
    return path.read_text(encoding="utf-8")
