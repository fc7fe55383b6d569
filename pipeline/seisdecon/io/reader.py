"""Trace files as a lazy cube."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from seisdecon.files import paths
from seisdecon.io.geometry import gathers, locate
from seisdecon.io.options import ReaderOptions
from seisdecon.io.output.source import source_of, with_fingerprints
from seisdecon.io.traces import samples, words
from seisdecon.io.traces.scan import Scan, scan, start_times
from seisdecon.io.traces.tracefile import Records
from seisdecon_stages import cube
from seisdecon_stages.engine import blocks, partitions
from seisdecon_stages.engine.grouping.shuffle import regroup
from seisdecon_stages.kernels.interpolation import delay

_WIDE_FORMATS = (2, 6, 9, 10, 12)


def read_traces(urls: list[str], options: ReaderOptions) -> xr.Dataset:
    """Scan the headers of SEG-Y, SU or SEG-2 files and return them as one survey."""
    found = scan(urls, options)
    starts = start_times(found, options)
    shape = gathers.choose(found, options.group, options.geometry is not None)
    located = locate.build(found, options, shape.dims[0] in ("cmp", "inline") and "fold" not in shape.dims)
    dims = ("trace",) if shape.regroup else shape.dims
    sizes = np.diff(shape.starts, append=found.count)
    index = np.arange(sizes.max(), dtype=np.int32 if found.count < 2**31 else np.int64)
    index = np.where(index < sizes[:, None], shape.starts[:, None].astype(index.dtype) + index, cube.ABSENT)
    index = index if len(dims) == 2 else index[0]
    shifts = (starts - starts.min()) / found.dt
    count = max(file.encoding.samples for file in found.files) + int(np.ceil(shifts.max() - 1e-6))
    coords = _coordinates(located.labels, index, dims) | {
        "time": ("time", cube.time_axis(float(starts.min()), found.dt, count), {"units": "s"})
    }
    amplitude, header = _arrays(found, index, count, shifts)
    variables = {"amplitude": ((*dims, "time"), amplitude)}
    coords["header"] = ((*dims, "header_byte"), header)
    survey = xr.Dataset(variables, coords, _attributes(found, options, shape, located, float(starts.min())))
    if shape.regroup:
        survey = regroup(survey.drop_vars("trace"), ["shot"], _spread_order(survey))
        survey.attrs["restore_order"] = True
    if "record_channel" in survey:
        survey.attrs["findings"].append(
            "the channel numbers of the headers do not rise alike in every shot, so 'channel' counts places "
            "from 1; 'record_channel' has the numbers"
        )
    return with_fingerprints(survey)


def _spread_order(survey: xr.Dataset) -> str | None:
    return next((name for name in ("channel", "receiver", "offset") if name in survey), None)


def _coordinates(labels: dict[str, np.ndarray], index: np.ndarray, dims: tuple[str, ...]) -> dict[str, Any]:
    """Lay flat labels out in the cube, which has the file's trace number `index` at each place."""
    coords: dict[str, Any] = {"trace_index": (dims, index)}
    for axis, dim in enumerate(dims):
        along = index if index.ndim == 1 else index[:, 0] if axis == 0 else index[0]
        counted = dim in ("channel", "fold", "trace")
        coords[dim] = np.arange(1, len(along) + 1) if counted else labels[dim][along]
    padded = index < 0
    for name in [name for name in labels if name not in dims or name == "channel"]:
        values = labels.pop(name)
        if padded.any():
            values = values.astype(
                np.promote_types(values.dtype, np.int8) if values.dtype.kind == "u" else values.dtype
            )
            values = np.where(padded, values.dtype.type(cube.padding(values.dtype)), values[index])
        values = values.reshape(index.shape)
        coords |= cube.channel_labels(values, ~padded) if name in dims else {name: (dims, values)}
    return coords


def _arrays(found: Scan, index: np.ndarray, count: int, shifts: np.ndarray) -> tuple[da.Array, da.Array]:
    """Samples and big-endian headers. One task reads a block's bytes, and both arrays come from it."""
    chunks = da.core.normalize_chunks(cube.block_shape(index.shape, count), index.shape)
    edges = np.cumsum([0, *(file.count for file in found.files)])
    width = max(file.encoding.header_bytes for file in found.files)
    layouts = [(paths.stamp(file.url), file.encoding, file.start) for file in found.files]
    name = f"read-{tokenize(layouts, index, count, shifts, found.placed)}"
    reads = []
    for _, part in blocks.block_slices(chunks):
        filled = index[part] >= 0
        first = int(index[part].flat[0])
        stop = first + int(filled.sum())
        pieces = [
            found.files[i].records(
                max(first, edges[i]) - int(edges[i]), min(stop, edges[i + 1]) - int(edges[i])
            )
            for i in (
                range(np.searchsorted(edges, first, "right") - 1, np.searchsorted(edges, stop))
                if stop > first
                else ()
            )
        ]
        sizes = None if filled.all() else filled.sum(axis=-1)
        own_shifts = shifts[first:stop] if len(shifts) > 1 else None
        block = _Block(pieces, filled.shape, sizes, own_shifts, found.placed)
        reads.append(block.read)
    raw = partitions.make(name, reads, chunks)
    lead = tuple(range(index.ndim))

    def part_of(function: Any, size: int, dtype: type) -> da.Array:
        meta: np.ndarray = np.empty((0,) * (index.ndim + 1), dtype)
        return da.blockwise(function, (*lead, 2), raw, lead, size, None, new_axes={2: size}, meta=meta)

    return part_of(_decode_samples, count, np.float32), part_of(_decode_headers, width, np.uint8)


@dataclass(eq=False)
class _Block:
    """The byte ranges of one block, and where their traces go in it."""

    pieces: list[Records]
    shape: tuple[int, ...]
    sizes: np.ndarray | None
    shifts: np.ndarray | None
    placed: tuple[tuple[int, int], ...]

    def read(self) -> tuple["_Block", list[np.ndarray]]:
        return self, [piece.read() for piece in self.pieces]

    def lay_out(self, rows: np.ndarray) -> np.ndarray:
        if self.sizes is None:
            return rows.reshape(*self.shape, -1)
        result = np.zeros((*self.shape, rows.shape[1]), rows.dtype)
        result[np.arange(self.shape[-1]) < self.sizes[..., None]] = rows
        return result


def _joined(parts: list[np.ndarray], width: int, dtype: type) -> np.ndarray:
    if len(parts) == 1 and parts[0].shape[1] == width:
        return parts[0]
    wide = [np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in parts]
    return np.concatenate(wide) if wide else np.zeros((0, width), dtype)


def _decode_samples(raw: tuple[_Block, list[np.ndarray]], count: int) -> np.ndarray:
    block, records = raw
    forms = [piece.encoding for piece in block.pieces]
    parts = [samples.decode(r, e.header_bytes, e.code, e.endian) for r, e in zip(records, forms, strict=True)]
    traces = _joined(parts, count, np.float32)
    return block.lay_out(traces if block.shifts is None else delay(traces, block.shifts))


def _decode_headers(raw: tuple[_Block, list[np.ndarray]], width: int) -> np.ndarray:
    block, records = raw
    parts = [
        r[:, : e.header_bytes].copy()
        if e.endian == ">"
        else r.take(words.swap_order(e.kind, e.header_bytes, block.placed), axis=1)
        for r, e in zip(records, (piece.encoding for piece in block.pieces), strict=True)
    ]
    return block.lay_out(_joined(parts, width, np.uint8))


def _attributes(
    found: Scan, options: ReaderOptions, shape: gathers.Gathers, located: locate.Geometry, start: float
) -> dict[str, Any]:
    first = found.files[0]
    units = getattr(first, "units", None) or {1: "m", 2: "ft"}.get(first.binary("units"))
    findings = [
        f"grouped as ({', '.join(shape.dims)}): {shape.reason}; 'group' changes that",
        *located.findings,
    ]
    if first.encoding.code in _WIDE_FORMATS:
        findings.append("samples are held as float32, which keeps 24 significant bits")
    source = source_of(found, options, located, start)
    attrs = {"sample_interval": found.dt, "source": source, "findings": findings, "warnings": found.notes}
    return attrs | {
        k: v for k, v in {"units": units, "coordinate_units": located.angles or units}.items() if v
    }
