"""Writing SEG-Y and SU. Each block goes straight to its own byte range of the file."""

import base64
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from seisdecon.files.staging import Staging
from seisdecon.io.origin.source import has_stages
from seisdecon.io.output.binary import file_header
from seisdecon.io.output.headers import trace_headers
from seisdecon.io.output.layout import Layout, layout_of
from seisdecon.io.output.order import restored_order
from seisdecon.io.output.plan import Plan, declares_byte_order, lost_labels, plan_for
from seisdecon.io.traces import samples, words
from seisdecon.io.traces.samples import FORMATS, IBM, IEEE
from seisdecon.io.traces.tracefile import Encoding
from seisdecon_stages import cube
from seisdecon_stages.engine import blocks, passes
from seisdecon_stages.engine.gathers import whole_gathers
from seisdecon_stages.engine.grouping.shuffle import rearrange
from seisdecon_stages.engine.runs import warn
from seisdecon_stages.errors import InputError

TILE_BYTES = 500_000
"""Traces are packed and written this many bytes at a time, so that the packed bytes stay in the cache."""

_INEXACT = 2**32
"""A block reports one number: its traces with non-finite samples, plus this for each inexact header."""


class _Lossy(Exception):
    """The input's sample format cannot hold these samples."""


def write_traces(
    survey: xr.Dataset,
    staging: Staging,
    kind: str,
    sample_format: str | None,
    endian: str | None,
    extensions: bool,
) -> int:
    """Write a SEG-Y or SU file. Returns how many traces have non-finite samples.

    An unprocessed survey keeps its sample format, so a standard file comes back byte for byte.
    """
    source = survey.attrs.get("source", {})
    as_found = not has_stages(survey) and source["format"] == kind
    keep_format = as_found and sample_format is None and FORMATS[source["sample_format"]].size != 3
    keep_format &= kind == "segy"  # an SU file cannot say that it holds other samples
    code = source["sample_format"] if keep_format else IBM if sample_format == "ibm" else IEEE
    extended = extensions and kind == "segy" and _keeps_extensions(survey, staging.url, endian)
    keep_order = extended or (as_found and (kind == "su" or declares_byte_order(survey)))
    endian = endian or (source["endian"] if keep_order else "little" if kind == "su" else "big")
    width = survey.sizes["header_byte"] if extended else words.HEADER_BYTES
    encoding = Encoding(kind, ">" if endian == "big" else "<", code, survey.sizes["time"], width)
    dims = cube.trace_dims(survey)
    survey = _in_file_order(passes.settle(survey))
    layout = layout_of(survey, dims)
    if not layout.traces:
        raise InputError(f"{staging.url}: the survey is all padding, as no place in it has a trace_index.")
    if staging.load("ieee") is None:
        try:
            return _write(survey, staging, encoding, layout, verify=keep_format and code != IEEE)
        except _Lossy:  # the samples were changed outside any stage
            staging.restart()
            staging.store("ieee", {})
    return _write(survey, staging, replace(encoding, code=IEEE), layout, verify=False)


def _keeps_extensions(survey: xr.Dataset, url: str, endian: str | None) -> bool:
    """Whether there are trace header extensions, and a file header that describes them."""
    if "header" not in survey or survey.sizes["header_byte"] <= words.HEADER_BYTES:
        return False
    source = survey.attrs.get("source", {})
    if not source.get("file_header") or not source.get("alike_extensions", True):
        warn(f"{url} leaves out the trace header extensions, as no one file header describes them all.")
        return False
    if endian not in (None, source["endian"]):
        raise InputError(f"{url}: trace header extensions cannot change byte order. Set extensions to false.")
    warn(
        f"{url} keeps revision 2 trace header extensions, which older readers (segyio 1.9, "
        "Seismic Unix) cannot read. To leave them out, set extensions to false (--no-extensions)."
    )
    return True


def _in_file_order(survey: xr.Dataset) -> xr.Dataset:
    """The survey in blocks that each hold consecutive traces of the output."""
    if (order := restored_order(survey)) is not None:
        return rearrange(survey, order, {"trace": np.arange(len(order))})
    chunks = cube.trace_chunks(survey)
    return whole_gathers(survey) if len(chunks) == 2 and max(chunks[0]) > 1 else survey


def _write(survey: xr.Dataset, staging: Staging, encoding: Encoding, layout: Layout, verify: bool) -> int:
    plan, values = plan_for(survey, encoding, layout)
    is_segy = encoding.kind == "segy"
    head = file_header(survey, encoding, plan, layout) if is_segy else b""
    tail = base64.b64decode(survey.attrs.get("source", {}).get("trailer", "")) if is_segy else b""
    end = len(head) + layout.traces * encoding.record_bytes()
    if not os.path.exists(staging.data):
        staging.restart()
        _reserve(staging.data, end + len(tail))
    swap = words.swap_order(encoding.kind, encoding.header_bytes, plan.placed)
    writer = _BlockWriter(staging.data, len(head), encoding, plan, tuple(values), swap, verify)
    per_trace = (cube.present(survey), survey.get("header", 0), *values.values())
    firsts = np.cumsum(layout.counts) - layout.counts
    tasks = blocks.map_blocks(writer, "write", survey, per_trace, (), np.int64, per_block=firsts)
    waiting = staging.pending(tasks, "traces")
    title = f"writing {os.path.basename(staging.url)}"
    tallies = np.zeros(1, np.int64) if waiting is None else passes.compute(title, waiting)[0]
    inexact, damaged = (int(counts.sum()) for counts in np.divmod(tallies, _INEXACT))
    with open(staging.data, "r+b") as file:  # last, so that an unfinished file is no SEG-Y
        file.write(head)
        file.seek(end)
        file.write(tail)
    if inexact:
        warn(
            f"{staging.url}: {inexact:,} traces have a time, length or number that its header word cannot "
            "hold, and that is rounded or cleared. A Zarr store keeps such values."
        )
    if lost := lost_labels(survey, plan):
        warn(
            f"{staging.url} leaves out {', '.join(lost)}: in this format, the header bytes that they were "
            "read from mean something else. A Zarr store keeps every label."
        )
    return damaged


def _reserve(path: str, size: int) -> None:
    """Claim the space at once, so that a full disk shows before the work and not after."""
    with open(path, "wb") as file:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
            file.truncate(size)
        except OSError:
            os.remove(path)
            raise


@dataclass(frozen=True)
class _BlockWriter:
    path: str
    start: int
    encoding: Encoding
    plan: Plan
    names: tuple[str, ...]
    swap: np.ndarray
    """The permutation that makes a header little-endian."""
    verify: bool

    def __call__(self, block: np.ndarray, present: Any, kept: Any, *rest: Any) -> int:
        form, first = self.encoding, int(rest[-1].item())
        _, (traces, kept, *labels) = blocks.live_rows(block, present, kept, *rest[:-1])
        if not len(traces):
            return 0
        if kept.dtype != np.uint8:  # xarray makes floats of an array that it has padded
            kept = np.nan_to_num(kept).astype(np.uint8)
        by_name = dict(zip(self.names, labels, strict=True))
        numbers = first + np.arange(len(traces))
        heads, inexact = trace_headers(self.plan, kept if kept.ndim == 2 else None, by_name, numbers)
        heads = heads[:, : form.header_bytes]
        if form.endian == "<":
            heads = heads.take(self.swap, axis=1)
        step = max(1, TILE_BYTES // form.record_bytes())
        buffer, damaged = np.empty((step, form.record_bytes()), np.uint8), 0
        with self._open() as file:
            file.seek(self.start + first * form.record_bytes())
            for row in range(0, len(traces), step):
                tile = traces[row : row + step]
                records = buffer[: len(tile)]
                records[:, : form.header_bytes] = heads[row : row + step]
                samples.encode(tile, records, form.header_bytes, form.code, form.endian)
                if self.verify and not np.array_equal(
                    samples.decode(records, form.header_bytes, form.code, form.endian), tile
                ):
                    raise _Lossy
                damaged += int(np.count_nonzero(samples.classify(tile) == 2))
                file.write(records.data)
        return damaged + _INEXACT * inexact

    def _open(self) -> Any:
        try:
            return open(self.path, "r+b")
        except FileNotFoundError:
            raise InputError(
                f"a worker cannot reach {self.path}. Write to a folder that all workers share."
            ) from None
