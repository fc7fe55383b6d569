"""Trace files as a lazy cube."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from seisdecon.files import paths
from seisdecon.io.geometry import gathers, locate, places
from seisdecon.io.options import ReaderOptions
from seisdecon.io.output.source import source_of, with_fingerprints
from seisdecon.io.traces import mapping, samples, words
from seisdecon.io.traces.scales import Scales
from seisdecon.io.traces.scan import Scan, scan, start_times
from seisdecon.io.traces.tracefile import Records
from seisdecon_stages import cube
from seisdecon_stages.engine import blocks, partitions
from seisdecon_stages.engine.grouping.shuffle import rearrange
from seisdecon_stages.kernels.interpolation import delay

_WIDE_FORMATS = (2, 6, 9, 10, 12)


def read_traces(urls: list[str], options: ReaderOptions) -> xr.Dataset:
    """Scan the headers of SEG-Y, SU or SEG-2 files and return them as one survey."""
    found = scan(urls, options)
    starts, delays = start_times(found, options)
    shape = gathers.choose(found, options.group, options.geometry is not None)
    mapping.settle_fold(found.columns, "fold" in found.mapped, shape.dims, shape.is_stack)
    named = any(name in found.mapped for name in cube.CENTRE)
    mapping.settle_centres(found.columns, found.live, options, named, shape.is_stack)
    located = locate.build(found, options, shape.is_stack)
    labels = located.labels
    if any(name in labels for name in cube.CENTRE):  # a line along an axis has zeros in the other word
        labels |= {name: found.columns[name] for name in cube.CENTRE if name not in labels}
    if delays is not None:
        labels["delay"] = delays
    placed = places.lay_out(shape, found, labels)
    direct = placed.in_order
    dims, index = (shape.dims, placed.index) if direct else (("trace",), np.arange(found.count))
    shifts = (starts - starts.min()) / found.dt
    count = max(file.encoding.samples for file in found.files) + int(np.ceil(shifts.max() - 1e-6))
    amplitude, header = _arrays(found, index, count, shifts)
    survey = xr.Dataset(
        {"amplitude": ((*dims, "time"), amplitude)},
        {
            **(placed.coords if direct else {}),
            "time": ("time", cube.time_axis(float(starts.min()), found.dt, count), {"units": "s"}),
            "header": ((*dims, "header_byte"), header),
        },
        _attributes(found, options, shape, located, float(starts.min())),
    )
    if not direct:
        survey = rearrange(survey, placed.index, {dim: placed.coords[dim] for dim in shape.dims})
        survey = survey.assign_coords(placed.coords).assign_attrs(restore_order=True)
    if "record_channel" in survey:
        survey.attrs["findings"].append(
            "the channel numbers of the headers make no axis for all shots, so 'channel' gives places in the "
            "spread; 'record_channel' has the numbers"
        )
    return with_fingerprints(survey)


def _arrays(found: Scan, index: np.ndarray, count: int, shifts: np.ndarray) -> tuple[da.Array, da.Array]:
    """Samples and big-endian headers. One task reads a block's bytes, and both arrays come from it."""
    chunks = da.core.normalize_chunks(cube.block_shape(index.shape, count), index.shape)
    edges = np.cumsum([0, *(file.count for file in found.files)])
    width = max(file.encoding.header_bytes for file in found.files)
    layouts = [(paths.stamp(file.url), file.encoding, file.start) for file in found.files]
    name = f"read-{tokenize(layouts, index, count, shifts, found.placed, found.scales)}"
    reads = []
    for _, part in blocks.block_slices(chunks):
        filled = index[part] >= 0
        first = int(index[part].flat[filled.argmax()])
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
        own_shifts = shifts[first:stop] if len(shifts) > 1 else None
        scales = found.scales and found.scales.part(first, stop)
        block = _Block(
            pieces, filled.shape, None if filled.all() else filled, own_shifts, found.placed, scales
        )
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
    filled: np.ndarray | None
    shifts: np.ndarray | None
    placed: tuple[tuple[int, int], ...]
    scales: Scales | None

    def read(self) -> tuple["_Block", list[np.ndarray]]:
        return self, [piece.read() for piece in self.pieces]

    def lay_out(self, rows: np.ndarray) -> np.ndarray:
        if self.filled is None:
            return rows.reshape(*self.shape, -1)
        result = np.zeros((*self.shape, rows.shape[1]), rows.dtype)
        result[self.filled] = rows
        return result


def _joined(parts: list[np.ndarray], width: int, dtype: type) -> np.ndarray:
    if len(parts) == 1 and parts[0].shape[1] == width:
        return parts[0]
    wide = [np.pad(part, ((0, 0), (0, width - part.shape[1]))) for part in parts]
    return np.concatenate(wide) if wide else np.zeros((0, width), dtype)


def _decode_samples(raw: tuple[_Block, list[np.ndarray]], count: int) -> np.ndarray:
    block, records = raw
    forms = [piece.encoding for piece in block.pieces]
    parts = [samples.decode(r, e.header_bytes, e.code, e.order) for r, e in zip(records, forms, strict=True)]
    traces = _joined(parts, count, np.float32)
    if block.scales:
        traces *= block.scales.factors[:, None]
    return block.lay_out(traces if block.shifts is None else delay(traces, block.shifts))


def _decode_headers(raw: tuple[_Block, list[np.ndarray]], width: int) -> np.ndarray:
    block, records = raw
    parts = [
        r[:, : e.header_bytes].copy()
        if e.endian == ">"
        else r.take(words.swap_order(e.kind, e.header_bytes, block.placed), axis=1)
        for r, e in zip(records, (piece.encoding for piece in block.pieces), strict=True)
    ]
    headers = _joined(parts, width, np.uint8)
    if block.scales and (word := block.scales.word):
        headers[:, word.byte - 1 : word.byte - 1 + word.size] = 0
    return block.lay_out(headers)


def _attributes(
    found: Scan, options: ReaderOptions, shape: gathers.Gathers, located: locate.Geometry, start: float
) -> dict[str, Any]:
    first = found.files[0]
    units = first.units
    findings = [
        f"grouped as ({', '.join(shape.dims)}): {shape.reason}; 'group' changes that",
        *found.findings,
        *located.findings,
    ]
    if first.encoding.code in _WIDE_FORMATS:
        findings.append("samples are held as float32, which keeps 24 significant bits")
    source = source_of(found, options, located, start)
    attrs = {"sample_interval": found.dt, "source": source, "findings": findings, "warnings": found.notes}
    return attrs | {
        k: v for k, v in {"units": units, "coordinate_units": located.angles or units}.items() if v
    }
