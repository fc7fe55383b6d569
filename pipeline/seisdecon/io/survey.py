"""Opening and saving surveys and filters, whatever their format."""

import os
from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, Literal

import xarray as xr
from pydantic import Field

from seisdecon.catalog.entries import named_entry
from seisdecon.io import paths, reach, tables
from seisdecon.io.export import write_traces
from seisdecon.io.options import ReaderOptions
from seisdecon.io.reader import read_traces
from seisdecon.io.staging import Staging
from seisdecon.synthetic.survey import synthetic_survey
from seisdecon_stages import cube, params, ports
from seisdecon_stages.errors import InputError, warn
from seisdecon_stages.stage import recorded

SUFFIXES = {".sgy": "segy", ".segy": "segy", ".seg": "segy", ".su": "su", ".zarr": "zarr"}


class WriterOptions(params.Settings):
    """How to write a survey."""

    format: Literal["segy", "su", "zarr"] | None = Field(default=None, description="segy, su or zarr")
    sample_format: Literal["ieee", "ibm"] | None = Field(default=None, description="ieee or ibm")
    endian: Literal["big", "little"] | None = Field(default=None, description="big or little")
    extensions: bool = Field(default=True, description="false leaves out revision 2 trace header extensions")
    compress: bool = Field(default=False, description="true compresses a Zarr store with zstd")


def open_survey(path: paths.PathLike | Sequence[paths.PathLike], **options: Any) -> xr.Dataset:
    """Open SEG-Y, SU or SEG-2 files, or a Zarr store, as a lazy cube. Only headers are read.

    Parameters
    ----------
    path
        A file, a pattern, a list of them, a URL, or `catalog:NAME`. Formats are told by content.
    **options
        Reader options, for what a file gets wrong or leaves open: `dt`, `delay`, `samples`,
        `sample_format`, `endian`, `format`, `coordinate_scalar`, `headers`, `geometry`,
        `station_tolerance`, `cmp_bin`, `group`, `salvage` and `pad`. docs/data.md describes them.
    """
    if entry := named_entry(path):
        options = entry.options_with(options)
        survey = open_survey(entry.paths, **options) if entry.paths else synthetic_survey(**options)
        return survey.assign_attrs(credit=entry.credit) if entry.credit else survey
    checked = params.check(ReaderOptions, options, "open_survey")
    given = {name: getattr(checked, name) for name in options}
    urls = paths.expand(path)
    if len(urls) > 1 or not paths.is_folder(urls[0]):
        reach.check_inputs(urls)  # workers scan the headers
    if len(urls) == 1 and paths.is_folder(urls[0]):
        from seisdecon.io.store import open_store

        survey = open_store(urls[0], "survey")
        if given:
            raise InputError(
                f"{urls[0]} is a store, and reader options ({', '.join(given)}) apply only to trace files."
            )
        return survey
    survey = read_traces(urls, checked)
    for note in survey.attrs["warnings"]:
        warn(note)
    survey.attrs["inputs"] = [*urls, *params.paths_in(given, params.InputPath)]
    return cube.with_step(
        survey, survey, "open_survey", recorded({"path": urls if len(urls) > 1 else urls[0], **given})
    )


def open_filters(path: paths.PathLike) -> xr.Dataset:
    """Open filters that `save_filters` or `save` stored."""
    from seisdecon.io.store import open_store

    url = paths.normalise(path)
    return open_store(url, "filters").assign_attrs(stored_at=url)


def save(survey: xr.Dataset, path: paths.PathLike, *, overwrite: bool = False, **options: Any) -> None:
    """Compute a survey, or filters, and write it. The output appears whole or not at all.

    Parameters
    ----------
    survey
        A survey of any shape, or the filters that a `design_` function returned.
    path
        The suffix gives the format: `.zarr` (a path or URL), `.sgy`, `.segy` or `.su`.
    overwrite
        Replace an existing output, once the new one is whole. An input is never replaced.
    **options
        `format`; for SEG-Y `sample_format` (ieee or ibm), `endian` and `extensions`; for Zarr `compress`.
    """
    url = paths.normalise(path)
    checked = params.check(WriterOptions, options, "save")
    survey = survey if is_filters(survey) else cube.as_cube(survey)
    output_format(url, checked, is_filters(survey))
    with Staging(url, survey.attrs.get("inputs", []), overwrite) as staging:
        write(survey, staging, checked)


def is_filters(item: object) -> bool:
    """Whether this is the result of a design."""
    return isinstance(item, xr.Dataset) and item.attrs.get("kind") == "filters"


def output_format(url: str, options: WriterOptions, filters: bool = False) -> str:
    """The format that an output's name and options ask for."""
    kind = options.format or SUFFIXES.get(os.path.splitext(url)[1].lower(), "zarr" if filters else None)
    if kind is None:
        raise InputError(f"cannot tell the format of {url} from its name. End it in .sgy, .su or .zarr.")
    if kind != "zarr" and (filters or not paths.is_local(url)):
        what = "filters" if filters else "outputs at a URL"
        raise InputError(f"{url}: {what} are written as Zarr. End the name in .zarr.")
    if kind != "segy" and options.sample_format == "ibm":
        raise InputError(f"{url}: only SEG-Y holds IBM floats.")
    return kind


def write(item: xr.Dataset, staging: Staging, options: WriterOptions) -> None:
    """Write a checked survey, or filters, into an open staging area, and publish it."""
    kind = output_format(staging.url, options, is_filters(item))
    reach.check_survey(item)
    try:
        if kind == "zarr":
            from seisdecon.io.store import write_store

            damaged = write_store(item, staging, options.compress)
        else:
            form = (options.sample_format, options.endian, options.extensions)
            damaged = write_traces(item, staging, kind, *form)
        staging.publish()
    except OSError as error:
        if error.errno is None:
            raise
        place = f" ({error.filename})" if error.filename and staging.folder not in str(error.filename) else ""
        raise OSError(error.errno, f"writing {staging.url} failed: {error.strerror}{place}") from error
    if damaged:
        warn(
            f"{staging.url}: {damaged:,} traces have NaN or infinite samples. Designs and stacks left "
            "those out."
        )


side_output: ContextVar[Callable[[str, Callable[[Staging], None]], None] | None] = ContextVar(
    "side_output", default=None
)
"""Set by a flow: given a path and a function that writes it, applies the run's rules for outputs."""


class _Files:
    """The files that stages name in their parameters."""

    read_table = staticmethod(tables.read_table)
    open_filters = staticmethod(open_filters)
    open_survey = staticmethod(open_survey)

    def write_table(self, path: str, columns: Mapping[str, Any]) -> None:
        def put(staging: Staging) -> None:
            tables.write_table(staging.url, columns)

        self._write(path, put, [])

    def save_filters(self, filters: xr.Dataset, path: str) -> xr.Dataset:
        output_format(path, WriterOptions(), filters=True)
        self._write(path, lambda staging: write(filters, staging, WriterOptions()), filters.attrs["inputs"])
        return open_filters(path)

    def _write(self, path: str, put: Callable[[Staging], None], inputs: Sequence[str]) -> None:
        url, in_flow = paths.normalise(path), side_output.get()
        if in_flow:
            in_flow(url, put)
            return
        if paths.exists(url) and not any(paths.overlap(url, source) for source in inputs):
            raise InputError(
                f"{url} exists. Remove it or choose another name; save(filters, path, overwrite=True) "
                "replaces filters."
            )
        with Staging(url, inputs) as staging:
            put(staging)


ports.files = _Files()
