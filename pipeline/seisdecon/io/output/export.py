"""Writing SEG-Y and SU. Each block goes straight to its own byte range of the file."""

import base64
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from seisdecon.files.staging import Staging
from seisdecon.io.geometry.locate import ANGLES
from seisdecon.io.output import headers
from seisdecon.io.traces import samples, words
from seisdecon.io.traces.samples import FORMATS, IBM, IEEE
from seisdecon.io.traces.tracefile import Encoding
from seisdecon_stages import cube
from seisdecon_stages.engine import blocks, passes
from seisdecon_stages.engine.gathers import whole_gathers
from seisdecon_stages.engine.grouping.labelled import scan_labels
from seisdecon_stages.engine.grouping.shuffle import rearrange
from seisdecon_stages.engine.runs import warn
from seisdecon_stages.errors import InputError

TILE_BYTES = 500_000
"""Traces are packed and written this many bytes at a time, so that the packed bytes stay in the cache."""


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
    as_found = not headers.is_processed(survey) and source["format"] == kind
    keep_format = as_found and sample_format is None and FORMATS[source["sample_format"]].size != 3
    code = source["sample_format"] if keep_format else IBM if sample_format == "ibm" else IEEE
    extended = extensions and kind == "segy" and survey.sizes.get("header_byte", 0) > words.HEADER_BYTES
    if extended:
        if endian not in (None, source["endian"]):
            raise InputError(
                f"{staging.url}: trace header extensions cannot change byte order. Set extensions to false."
            )
        warn(
            f"{staging.url} keeps revision 2 trace header extensions, which older readers (segyio 1.9, "
            "Seismic Unix) cannot read. To leave them out, set extensions to false (--no-extensions)."
        )
    keep_order = extended or (as_found and (kind == "su" or headers.declares_byte_order(survey)))
    endian = endian or (source["endian"] if keep_order else "little" if kind == "su" else "big")
    width = survey.sizes["header_byte"] if extended else words.HEADER_BYTES
    encoding = Encoding(kind, ">" if endian == "big" else "<", code, survey.sizes["time"], width)
    survey = _in_file_order(passes.settle(survey))
    if staging.load("ieee") is None:
        try:
            return _write(survey, staging, encoding, verify=keep_format and code != IEEE)
        except _Lossy:  # the samples were changed outside any stage
            staging.restart()
            staging.store("ieee", {})
    return _write(survey, staging, replace(encoding, code=IEEE), verify=False)


def _in_file_order(survey: xr.Dataset) -> xr.Dataset:
    """The survey in blocks that each hold consecutive traces of the output."""
    if survey.attrs.get("restore_order") and "trace_index" in survey:
        index = np.asarray(cube.spread(survey, survey["trace_index"])).ravel()
        order = np.argsort(index, kind="stable")[np.count_nonzero(index < 0) :]
        return rearrange(survey, order, {"trace": np.arange(len(order))})
    chunks = cube.trace_chunks(survey)
    return whole_gathers(survey) if len(chunks) == 2 and max(chunks[0]) > 1 else survey


def _write(survey: xr.Dataset, staging: Staging, encoding: Encoding, verify: bool) -> int:
    source = survey.attrs.get("source", {})
    counts = np.array(scan_labels(np.count_nonzero, survey, cube.present(survey)))
    is_segy = encoding.kind == "segy"
    sampling = None if _words_hold(survey, encoding.kind) else headers.sampling_words(survey, encoding.kind)
    head = headers.file_header(survey, encoding, sampling, int(counts.sum())) if is_segy else b""
    tail = base64.b64decode(source.get("trailer", "")) if is_segy else b""
    end = len(head) + int(counts.sum()) * encoding.record_bytes()
    if not os.path.exists(staging.data):
        staging.restart()
        _reserve(staging.data, end + len(tail))
    names = headers.labels_to_write(survey, encoding.kind)
    units = {name: code for code, name in ANGLES.items()}.get(survey.attrs.get("coordinate_units", ""), 1)
    placed = tuple((byte, size) for byte, size in source.get("placed", []))
    has_centre = source.get("format") != "su" and (is_segy or "header" in survey)
    has_centre &= not any(byte <= 188 and byte + size > 181 for byte, size in placed)
    swap = words.swap_order(encoding.kind, encoding.header_bytes, placed)
    writer = _BlockWriter(
        staging.data, len(head), encoding, sampling, tuple(names), units, has_centre, swap, verify
    )
    per_trace = (cube.present(survey), survey.get("header", 0), *(survey[name] for name in names))
    tasks = blocks.map_blocks(
        writer, "write", survey, per_trace, (), np.int64, per_block=np.cumsum(counts) - counts
    )
    waiting = staging.pending(tasks, "traces")
    title = f"writing {os.path.basename(staging.url)}"
    damaged = 0 if waiting is None else int(passes.compute(title, waiting)[0].sum())
    with open(staging.data, "r+b") as file:  # last, so that an unfinished file is no SEG-Y
        file.write(head)
        file.seek(end)
        file.write(tail)
    return damaged


def _words_hold(survey: xr.Dataset, kind: str) -> bool:
    """Whether the sampling words can stay as found. SU has only trace headers, so those must be right."""
    if headers.is_processed(survey) or "header" not in survey or not headers.has_same_sampling(survey):
        return False
    source = survey.attrs["source"]
    if source["format"] != "su" or kind == "su":
        return bool(source["format"] == kind)
    stray = source.get("stray_scalar", 0)
    if stray and stray not in words.SCALARS:
        warn(
            f"Bytes 215-216 of the SU headers hold {stray}, and are kept. Some SEG-Y readers take them for a "
            f"time scalar; to clear them, open the file with 'delay' set to {cube.start_time(survey):g}."
        )
    return stray not in words.SCALARS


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
    sampling: headers.Sampling | None
    names: tuple[str, ...]
    units: int
    has_centre: bool
    swap: np.ndarray
    """The permutation that makes a header little-endian."""
    verify: bool

    def __call__(self, block: np.ndarray, present: Any, kept: Any, *rest: Any) -> int:
        form, first = self.encoding, int(rest[-1].item())
        _, (traces, kept, *labels) = blocks.live_rows(block, present, kept, *rest[:-1])
        if not len(traces):
            return 0
        by_name = dict(zip(self.names, labels, strict=True))
        numbers = first + np.arange(len(traces))
        heads = headers.trace_headers(
            kept if kept.ndim == 2 else None, by_name, numbers, self.sampling, self.units, self.has_centre
        )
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
        return int(damaged)

    def _open(self) -> Any:
        try:
            return open(self.path, "r+b")
        except FileNotFoundError:
            raise InputError(
                f"a worker cannot reach {self.path}. Write to a folder that all workers share."
            ) from None
